"""Reads a scenario: a YAML file of timed changes to a testbed's links."""

import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_SCENARIO_EVENTS, MAX_SCENARIO_SECONDS, check_limit
from linktomo.base.wording import link_name, quote
from linktomo.base.yaml_file import YamlValue, read_yaml
from linktomo.experiments.link_change import (
    CHANGE_FIELDS,
    LinkChange,
    changed_link,
    find_link,
    read_change,
)
from linktomo.tomography.plan import Plan
from linktomo.topologies.model import Link, Topology


@dataclass(frozen=True)
class Event:
    at_s: float
    change: LinkChange
    before: Link
    after: Link
    was_up: bool

    @property
    def is_up(self) -> bool:
        return self.change.restore or (self.was_up and not self.change.cut)


@dataclass(frozen=True)
class Scenario:
    duration_s: float
    events: tuple[Event, ...]  # in order of time


def read_scenario(path: Path, topology: Topology, plan: Plan, seed: int) -> Scenario:
    """Read the file, pick its random links, and check that every change can be made."""
    file = read_yaml(path)
    top = file.fields(["duration_s", "events"])
    if "duration_s" not in top:
        raise file.error("say how long the scenario lasts, as in duration_s: 60")
    if not 0 < (duration_s := _number(top["duration_s"])) <= MAX_SCENARIO_SECONDS:
        raise top["duration_s"].error(f"duration_s must be over 0, up to {MAX_SCENARIO_SECONDS:,}")
    entries = top["events"].items() if "events" in top else []
    check_limit(len(entries), MAX_SCENARIO_EVENTS, "events", path)
    timed = []
    for entry, index in zip(entries, _links(entries, topology, plan, seed), strict=True):
        fields = _fields(entry)
        if "at_s" not in fields:
            raise entry.error("say when the event happens, as in at_s: 10")
        if not 0 <= (at_s := _number(fields["at_s"])) < duration_s:
            raise fields["at_s"].error(f"at_s must be from 0, and before the end at {duration_s:g}")
        timed.append((at_s, _change(entry, topology, index), entry))
    return Scenario(duration_s, tuple(_rehearse(sorted(timed, key=lambda t: t[0]), topology)))


def _links(entries: Sequence[YamlValue], topology: Topology, plan: Plan, seed: int) -> list[int]:
    """Each event's link. A random one is no other event's, for as long as there are enough."""
    given = [_given_link(entry, topology) for entry in entries]
    identifiable = [index for index, link in enumerate(plan.links) if link.identifiable]
    random.Random(f"scenario {seed}").shuffle(identifiable)
    picks = cycle(sorted(identifiable, key=set(given).__contains__))
    links: list[int] = []
    for entry, link in zip(entries, given, strict=True):
        if isinstance(link, int):
            links.append(link)
        elif link == "random":
            if not identifiable:
                raise entry.error("the monitors can identify no link, so there is none to pick")
            links.append(next(picks))
        elif links:
            links.append(links[-1])
        else:
            raise entry.error("`link: same` means the link of the event above, and there is none")
    return links


def _given_link(entry: YamlValue, topology: Topology) -> int | str:
    fields = _fields(entry)
    naming = fields.keys() & {"link", "source", "target"}
    if naming == {"link"}:
        return fields["link"].choice(["random", "same"])
    if naming != {"source", "target"}:
        raise entry.error("name the link either by source and target, or by `link: random`")
    source, target = fields["source"].text(), fields["target"].text()
    with _at_line_of(entry):
        return find_link(source, target, topology)


def _change(entry: YamlValue, topology: Topology, index: int) -> LinkChange:
    link = topology.links[index]
    document: dict[str, object] = {"source": link.source, "target": link.target}
    for name, value in _fields(entry).items():
        if name in ("cut", "restore"):
            document[name] = value.boolean()
        elif name in CHANGE_FIELDS:
            document[name] = _number(value)
    with _at_line_of(entry):
        return read_change(document, topology)


def _rehearse(
    timed: Sequence[tuple[float, LinkChange, YamlValue]], topology: Topology
) -> Iterator[Event]:
    """Make the changes on paper, since what one does depends on those before it."""
    latest: dict[int, Event] = {}
    for at_s, change, entry in timed:
        initial, last = topology.links[change.link], latest.get(change.link)
        before, was_up = (last.after, last.is_up) if last else (initial, True)
        with _at_line_of(entry, f"on {link_name(initial)}, "):
            event = Event(at_s, change, before, changed_link(before, change, initial), was_up)
            if (event.after, event.is_up) == (before, was_up):
                raise InputError("this changes nothing")
        latest[change.link] = event
        yield event


def _fields(entry: YamlValue) -> dict[str, YamlValue]:
    return entry.fields(["at_s", "link", "source", "target", *CHANGE_FIELDS])


def _number(value: YamlValue) -> float:
    text = value.text()
    try:
        return float(text)
    except ValueError:
        raise value.error(f"{value.name} must be a number, not {quote(text)}") from None


@contextmanager
def _at_line_of(entry: YamlValue, prefix: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise entry.error(f"{prefix}{error}") from None
