"""A monitor's agent. It does what its master says over a pipe, and ends when the pipe closes.

Each request is one line, ``[name, argument]``:

======== ================================ ==============================================
name     argument                         answer
======== ================================ ==============================================
post     a ``ListeningAddress``                       the port that it listens on
prepare  ``BatchRequest``                       the time now, on the agent's monotonic clock
start    a time on that clock             none
count    none                             how many probes have ended here so far
finish   none                             the batch's ``BatchLog``
======== ================================ ==============================================

A time only ever refers to the agent's own clock, so its master may be on another machine.
"""

from __future__ import annotations

import errno
import time
from contextlib import ExitStack, closing, suppress
from typing import Any

from linktomo.probes.agent.batch import Batch
from linktomo.probes.agent.json_pipe import JsonPipe
from linktomo.probes.agent.messages import BatchRequest, ListeningAddress
from linktomo.probes.agent.timed_socket import TimedSocket


def serve(pipe: JsonPipe, patience_s: float | None = None) -> None:
    """Serve one master. With ``patience_s``, also end once it has been silent for that long."""
    with suppress(EOFError, BrokenPipeError):
        post = ListeningAddress(*_expect(pipe, "post", patience_s))
        with closing(_listen(post)) as listener:
            pipe.send(listener.address[1])
            while True:
                orders = BatchRequest.from_json(_expect(pipe, "prepare", patience_s))
                _run_batch(pipe, post, listener, orders, patience_s)


def _listen(post: ListeningAddress) -> TimedSocket:
    try:
        return TimedSocket((post.address, post.port))
    except OSError as error:
        if error.errno == errno.EADDRNOTAVAIL:
            raise SystemExit(f"{post.address} is not an address of that machine") from None
        return TimedSocket((post.address, 0))


def _run_batch(
    pipe: JsonPipe,
    post: ListeningAddress,
    listener: TimedSocket,
    orders: BatchRequest,
    patience_s: float | None,
) -> None:
    with ExitStack() as opened:
        senders = {}
        for port in {send.source_port for send in orders.sends}:
            with suppress(OSError):  # another program has it; the log says that nothing was sent
                senders[port] = opened.enter_context(closing(TimedSocket((post.address, port))))
        listener.receive()  # what came between batches belongs to none
        listener.set_dscp(orders.dscp)
        batch = Batch(orders, senders, listener, post.session)
        pipe.send(time.monotonic())
        batch.start_at(_expect(pipe, "start", patience_s))
        while True:
            if not pipe.poll(0):
                batch.run(pipe.reading, patience_s)
            if _next_request(pipe, patience_s)[0] != "count":
                break
            pipe.send(batch.count_ended())
        log = batch.finish()
    pipe.send(log.to_json())


def _next_request(pipe: JsonPipe, patience_s: float | None) -> Any:
    if not pipe.poll(patience_s):
        raise EOFError
    return pipe.receive()


def _expect(pipe: JsonPipe, name: str, patience_s: float | None) -> Any:
    given, argument = _next_request(pipe, patience_s)
    if given != name:
        raise SystemExit(f"the agent was told {given!r} when {name!r} was due")
    return argument
