"""Finds a lab's end hosts. They forward nothing, so they are no part of the network to measure."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

from linktomo.base.wording import count, some
from linktomo.topologies.draft import Draft

Node = TypeVar("Node", bound=Hashable)


def end_hosts(hosts: Iterable[Node], links: Iterable[tuple[Node, Node]]) -> list[Node]:
    """The hosts with fewer than two neighbours."""
    neighbours: dict[Node, set[Node]] = {host: set() for host in hosts}
    for ends in links:
        for end, other in (ends, ends[::-1]):
            if end in neighbours and other != end:
                neighbours[end].add(other)
    return [host for host, found in neighbours.items() if len(found) < 2]


def note_end_hosts(left_out: Sequence[str], draft: Draft) -> None:
    if left_out:
        hosts = count(len(left_out), "end host")
        draft.notes.append(f"{hosts} left out, as hosts are not routers: {some(left_out)}")


def drop_end_hosts(hosts: Iterable[Hashable], draft: Draft) -> None:
    """Take them out of a draft with their links, unless no link would remain."""
    ends = dict.fromkeys(end_hosts(hosts, ((e.source, e.target) for e in draft.entries)))
    if kept := [e for e in draft.entries if e.source not in ends and e.target not in ends]:
        draft.entries = kept
        note_end_hosts([draft.labels.pop(host) for host in ends], draft)
        draft.positions = {node: at for node, at in draft.positions.items() if node not in ends}
