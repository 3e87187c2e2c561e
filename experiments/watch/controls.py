"""A user's changes to links: checked, queued, and applied by the thread that owns the testbed."""

import difflib
from collections.abc import Callable
from concurrent import futures
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from queue import SimpleQueue
from typing import Any

from linktomo.base.errors import InputError, MachineError
from linktomo.base.wording import quote, some
from linktomo.testbed.layout import MAX_DELAY_MS
from linktomo.testbed.testbed import Testbed
from linktomo.topologies.model import Link, Topology

PATIENCE_S = 60.0  # for the testbed to take up a change; a judgement
_RANGES = {
    "delay_ms": (0, MAX_DELAY_MS),
    "add_delay_ms": (-MAX_DELAY_MS, MAX_DELAY_MS),
    "loss_pct": (0, 100),
    "weight": (1e-6, 1e12),
}


@dataclass(frozen=True)
class LinkChange:
    link: int
    delay_ms: float | None = None
    add_delay_ms: float | None = None
    loss_pct: float | None = None
    weight: float | None = None
    cut: bool = False
    restore: bool = False  # up, and as it was at the start; the other fields then apply


def read_change(document: object, topology: Topology) -> LinkChange:
    """From a JSON object that names the link's ``source`` and ``target``, in either order."""
    if not isinstance(document, dict):
        raise InputError("a change should be a JSON object")
    given: dict[str, Any] = dict(document)
    link = _find_link(given.pop("source", None), given.pop("target", None), topology)
    known = [field.name for field in fields(LinkChange)[1:]]
    for name, value in given.items():
        if name not in known:
            raise InputError(f"a change has no field {quote(name)}; use {', '.join(known)}")
        if name in _RANGES:
            low, high = _RANGES[name]
            if type(value) not in (int, float) or not low <= value <= high:
                raise InputError(f"{name} must be a number from {low:g} to {high:g}")
        elif not isinstance(value, bool):
            raise InputError(f"{name} must be true or false")
    order = LinkChange(link, **given)
    if order == LinkChange(link):
        raise InputError(f"say what to change: {', '.join(known)}")
    if (order.cut and order.restore) or None not in (order.delay_ms, order.add_delay_ms):
        raise InputError("give only one of cut and restore, and of delay_ms and add_delay_ms")
    return order


def _find_link(source: object, target: object, topology: Topology) -> int:
    if not (isinstance(source, str) and isinstance(target, str)):
        raise InputError("name the link by its two ends, source and target")
    for name in (source, target):
        if name not in topology.nodes:
            close = difflib.get_close_matches(name[:200], topology.nodes)
            hint = f" (did you mean {some(close)}?)" if close else ""
            raise InputError(f"the network has no node {quote(name)}{hint}")
    neighbours = {
        far: index
        for index, link in enumerate(topology.links)
        for near, far in ((link.source, link.target), (link.target, link.source))
        if near == source
    }
    if target not in neighbours:
        hint = f"; {quote(source)} is joined to {some(list(neighbours), 10)}" if neighbours else ""
        raise InputError(f"no link joins {quote(source)} and {quote(target)}{hint}")
    return neighbours[target]


class Controls:
    def __init__(self, testbed: Testbed, announce: Callable[[LinkChange, Link, bool], int]) -> None:
        """``announce`` gets each order once it is in force, the new link, and whether the link
        was up before. It gives the order a number."""
        self._testbed, self._announce = testbed, announce
        self._first = testbed.layout.topology.links
        self._links = list(self._first)
        self._waiting: SimpleQueue[tuple[LinkChange, futures.Future[int]]] = SimpleQueue()

    def submit(self, order: LinkChange) -> int:
        """From any thread. Returns the order's number once it is in force."""
        done: futures.Future[int] = futures.Future()
        self._waiting.put((order, done))
        if not futures.wait([done], PATIENCE_S).done and done.cancel():
            raise MachineError(f"the testbed was busy for {PATIENCE_S:g} s; nothing was changed")
        return done.result()

    def apply_waiting(self) -> None:
        while not self._waiting.empty():
            order, done = self._waiting.get()
            if done.set_running_or_notify_cancel():
                try:
                    done.set_result(self.apply(order))
                except InputError as error:
                    done.set_exception(error)

    def apply(self, order: LinkChange) -> int:
        link, was_up = self._changed(order), order.link not in self._testbed.routes().down
        if link != self._links[order.link]:
            self._testbed.set_link(order.link, link)
            self._links[order.link] = link
        if order.cut or order.restore:
            self._testbed.set_link_up(order.link, order.restore)
        return self._announce(order, link, was_up)

    def _changed(self, order: LinkChange) -> Link:
        first = self._first[order.link]
        link = first if order.restore else self._links[order.link]
        delay_ms = link.delay_ms if order.delay_ms is None else order.delay_ms
        if order.add_delay_ms:
            delay_ms = round(delay_ms + order.add_delay_ms, 9)
        if not 0 <= delay_ms <= MAX_DELAY_MS:
            raise InputError(
                f"the delay would be {delay_ms:g} ms, and must be from 0 to {MAX_DELAY_MS:g}"
            )
        if order.weight is not None:
            link = replace(link, weight=Fraction(str(order.weight)), reverse_weight=None)
        if order.delay_ms is not None:
            link = replace(link, skew_ms=0.0)
        quicker_ms = delay_ms - abs(link.skew_ms)
        if quicker_ms < 0:
            raise InputError(f"the delay would be {quicker_ms:g} ms in one direction")
        return replace(
            link,
            delay_ms=delay_ms,
            jitter_ms=min(first.jitter_ms, quicker_ms),  # no packet can leave before it came
            loss_pct=link.loss_pct if order.loss_pct is None else order.loss_pct,
        )
