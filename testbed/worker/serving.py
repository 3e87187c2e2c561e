"""Builds a testbed, and answers the job's requests about it."""

import gc
import os
from multiprocessing.connection import Connection
from typing import NoReturn

from linktomo.base.errors import MachineError
from linktomo.testbed.messages import Failure, Notice


def serve(channel: Connection) -> NoReturn:
    """Take a ``Setup``, and then calls of ``Emulation``'s methods until the channel closes."""
    channel.send(None)  # alive, before any slow import
    try:
        setup = channel.recv()
        from linktomo.testbed.worker.emulation import Emulation

        gc.freeze()  # or each child's collector would copy the pages of all that was imported
        gc.enable()
        emulation = Emulation(setup, lambda message: channel.send(Notice(message)))
        channel.send(None)
        while True:
            # In an idle guest, the clock would leap ahead before the host could pause it.
            while setup.paced and not channel.poll():
                os.sched_yield()
            method, arguments = channel.recv()
            channel.send(getattr(emulation, method)(*arguments))
    except MachineError as error:
        channel.send(Failure(str(error)))
    except Exception as error:
        channel.send(Failure(f"the testbed failed: {error!r}"))
    finally:
        os._exit(0)  # at once: waiting for children would be waiting for ever
