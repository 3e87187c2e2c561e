"""A user's change to one link of a testbed: reads it, checks it and applies it."""

import difflib
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from numbers import Real
from typing import Any

from linktomo.base.errors import InputError
from linktomo.base.wording import quote, some
from linktomo.testbed.layout import MAX_DELAY_MS
from linktomo.testbed.link_noise import usable_jitter_ms
from linktomo.testbed.testbed import Testbed
from linktomo.topologies.model import Link, Topology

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
    restore: bool = False  # bring it up with its initial settings, then apply the other fields


CHANGE_FIELDS = [field.name for field in fields(LinkChange)[1:]]


def read_change(document: object, topology: Topology) -> LinkChange:
    """Parse a JSON object that names the link's ``source`` and ``target``, in either order."""
    if not isinstance(document, dict):
        raise InputError("a change should be a JSON object")
    given: dict[str, Any] = dict(document)
    link = find_link(given.pop("source", None), given.pop("target", None), topology)
    known = ", ".join(CHANGE_FIELDS)
    for name, value in given.items():
        if name not in CHANGE_FIELDS:
            raise InputError(f"a change has no field {quote(name)}; use {known}")
        if name in _RANGES:
            low, high = _RANGES[name]
            is_number = isinstance(value, Real) and not isinstance(value, bool)  # NumPy's too
            if not (is_number and low <= value <= high):
                raise InputError(f"{name} must be a number from {low:g} to {high:g}")
            given[name] = value if isinstance(value, int) else float(value)
        elif not isinstance(value, bool):
            raise InputError(f"{name} must be true or false")
    change = LinkChange(link, **given)
    if change == LinkChange(link):
        raise InputError(f"say what to change: {known}")
    if (change.cut and change.restore) or None not in (change.delay_ms, change.add_delay_ms):
        raise InputError("give only one of cut and restore, and of delay_ms and add_delay_ms")
    return change


def find_link(source: object, target: object, topology: Topology) -> int:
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


def apply_change(testbed: Testbed, change: LinkChange, initial: Link) -> Link:
    """Returns the link as it now is. ``initial`` is what ``restore`` brings back."""
    link = changed_link(testbed.links[change.link], change, initial)
    if link != testbed.links[change.link]:
        testbed.set_link(change.link, link)
    if change.cut or change.restore:
        testbed.set_link_up(change.link, change.restore)
    return link


def changed_link(link: Link, change: LinkChange, initial: Link) -> Link:
    link = initial if change.restore else link
    delay_ms = link.delay_ms if change.delay_ms is None else change.delay_ms
    if change.add_delay_ms:
        delay_ms = round(delay_ms + change.add_delay_ms, 9)
    if not 0 <= delay_ms <= MAX_DELAY_MS:
        raise InputError(
            f"the delay would be {delay_ms:g} ms, and must be from 0 to {MAX_DELAY_MS:g}"
        )
    if change.weight is not None:
        link = replace(link, weight=Fraction(str(change.weight)), reverse_weight=None)
    if change.delay_ms is not None:
        link = replace(link, skew_ms=0.0)
    faster_ms = delay_ms - abs(link.skew_ms)
    if faster_ms < 0:
        raise InputError(f"the delay would be {faster_ms:g} ms in one direction")
    loss_pct = link.loss_pct if change.loss_pct is None else change.loss_pct
    link = replace(link, delay_ms=delay_ms, jitter_ms=initial.jitter_ms, loss_pct=loss_pct)
    return replace(link, jitter_ms=usable_jitter_ms(link))
