"""A user's changes to links: queued, and applied by the thread that owns the testbed."""

from collections.abc import Callable
from concurrent import futures
from queue import SimpleQueue

from linktomo.base.errors import InputError, MachineError
from linktomo.experiments.link_change import LinkChange, apply_change
from linktomo.testbed.testbed import Testbed
from linktomo.topologies.model import Link

APPLY_TIMEOUT_S = 60.0  # a change is cancelled if the testbed is busy for this long


class Controls:
    def __init__(self, testbed: Testbed, announce: Callable[[LinkChange, Link, bool], int]) -> None:
        """``announce(change, new_link, was_up)`` logs an applied change and returns its number."""
        self._testbed, self._announce = testbed, announce
        self._waiting: SimpleQueue[tuple[LinkChange, futures.Future[int]]] = SimpleQueue()

    def submit(self, change: LinkChange) -> int:
        """Queue a change from any thread, wait until it is applied, and return its event number."""
        done: futures.Future[int] = futures.Future()
        self._waiting.put((change, done))
        if not futures.wait([done], APPLY_TIMEOUT_S).done and done.cancel():
            raise MachineError(
                f"the testbed was busy for {APPLY_TIMEOUT_S:g} s; nothing was changed"
            )
        return done.result()

    def apply_waiting(self) -> None:
        while not self._waiting.empty():
            change, done = self._waiting.get()
            if done.set_running_or_notify_cancel():
                try:
                    done.set_result(self.apply(change))
                except InputError as error:
                    done.set_exception(error)

    def apply(self, change: LinkChange) -> int:
        was_up = change.link not in self._testbed.routes().down
        link = apply_change(self._testbed, change, self._testbed.layout.topology.links[change.link])
        return self._announce(change, link, was_up)
