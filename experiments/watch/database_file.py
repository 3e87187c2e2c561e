"""Follows the file that holds a real network's link-state database, while a watch runs.

A watch keeps the links that it first had, under the same numbers. One that the file no longer lists
counts as down.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.base.progress import Progress
from linktomo.base.wording import link_name, some
from linktomo.experiments.measure.job import database_of
from linktomo.probes.traceroute.network import TracerouteNetwork
from linktomo.storage.history import HISTORY, History
from linktomo.tomography.network import LinkEnds
from linktomo.topologies.model import Link, Topology


class DatabaseFile:
    def __init__(self, read: Callable[[], Topology], out: Path | None, progress: Progress) -> None:
        """``watched`` is the topology to plan for. It has all the links of the watch in ``out``."""
        self._read, self._progress, self._is_requested = read, progress, False
        topology = read()
        self.watched = self._in_use = _with_recorded_links(topology, out)
        self._latest = self._watched_part(topology)

    def request_reading(self) -> None:
        """May be called from a signal handler."""
        self._is_requested = True

    def update(self, network: TracerouteNetwork) -> None:
        """Read the file if that was requested, and pass any change on to the network."""
        if self._is_requested:
            self._is_requested = False
            try:
                self._latest = self._watched_part(self._read())
                self._progress("read the link-state database again")
            except (InputError, OSError) as error:
                self._progress(f"warning: {error}; the old link-state database stays in use")
        if self._latest != self._in_use:
            self._in_use = self._latest
            network.use_database(database_of(self._latest))

    def _watched_part(self, topology: Topology) -> Topology:
        old, watched, listed = self._in_use, _by_ends(self.watched), _by_ends(topology)
        ends = ((link.source, link.target) for link in self.watched.links)
        if not (links := tuple(listed[each] for each in ends if each in listed)):
            raise InputError("it has none of the watched links", topology.name)
        if new := [link_name(k) for k in topology.links if (k.source, k.target) not in watched]:
            self._progress(f"warning: only a new watch can measure the new link {some(new)}")
        return replace(
            old,
            links=links,
            addresses={n: own for n, own in topology.addresses.items() if n in old.nodes},
            subnets={n: own for n, own in topology.subnets.items() if n in old.nodes},
        )


def _with_recorded_links(topology: Topology, out: Path | None) -> Topology:
    """Put back the links that have gone since the folder's first watch, unless others are new."""
    facts = History(out / HISTORY).facts if out else {}
    listed = _by_ends(topology)
    links = tuple(
        listed.get((a, b)) or Link(a, b, Fraction(there), 0.0, reverse_weight=Fraction(back))
        for a, b, there, back in facts.get("links", [])
    )
    recorded = replace(topology, links=links)
    if not listed.keys() <= _by_ends(recorded).keys():
        return topology
    nodes = facts["page"]["map"]["nodes"]
    transit = frozenset(node["name"] for node in nodes if node["transit"])
    return replace(recorded, nodes=tuple(node["name"] for node in nodes), transit=transit)


def _by_ends(topology: Topology) -> dict[LinkEnds, Link]:
    """Each link, seen from either end, with only what routing depends on."""
    return {
        (a, b): Link(a, b, there, 0.0, reverse_weight=back, parallels=link.parallels)
        for link in topology.links
        for a, b, there, back in [
            (link.source, link.target, *link.weights),
            (link.target, link.source, *link.weights[::-1]),
        ]
    }
