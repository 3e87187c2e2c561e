"""Reads Mininet networks (MiniEdit files and Topo objects), leaving out their end hosts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from linktomo.base.wording import count, some
from linktomo.topologies.draft import Draft, Listing, Options
from linktomo.topologies.readers.attributes import DraftBuilder
from linktomo.topologies.readers.end_hosts import end_hosts, note_end_hosts

Details = Mapping[str, object]

_CONDITIONS = ("delay", "jitter", "loss", "bw")
# TCLink's options, renamed to include the units that Mininet uses.
_RENAMED = {"bw": "bw_mbit", "loss": "loss_pct"}
_TC_TIME_UNIT = "us"  # tc, and so Mininet, reads a delay without a unit as microseconds


def read_miniedit(document: Mapping[str, Any], path: Path, options: Options) -> Draft:
    draft = Draft(path.stem, "MiniEdit", path)
    try:
        routers = [(_hostname(node, "s"), _canvas(node)) for node in document["switches"]]
        hosts = [_hostname(node, "h") for node in document.get("hosts", [])]
        links = [
            (str(link["src"]), str(link["dest"]), dict(link.get("opts", {})))
            for link in document["links"]
        ]
    except KeyError as error:
        raise draft.error(f"this MiniEdit file lacks a {error} entry") from None
    except (TypeError, ValueError, AttributeError):
        raise draft.error("its switches, hosts or links are not as MiniEdit saves them") from None
    return without_end_hosts(draft, routers, hosts, links, options)


@dataclass
class MininetNetwork:
    """The nodes and links of a Topo, as plain data that can be sent between processes."""

    name: str
    routers: list[tuple[str, Details]] = field(default_factory=list)
    hosts: list[str] = field(default_factory=list)
    # Each link's two ends, then each end's interface options, which apply to outgoing packets.
    links: list[tuple[str, str, Details, Details]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_node(self, name: object, details: Details, kind: object, forwards: bool) -> None:
        # Mininet's own examples build routers from hosts, with a class such as LinuxRouter.
        if forwards or "router" in getattr(kind, "__name__", "").lower():
            self.routers.append((str(name), details))
        else:
            self.hosts.append(str(name))

    @classmethod
    def of(cls, topo: Any) -> "MininetNetwork":
        network = cls(type(topo).__name__)
        for node in topo.nodes(sort=False):
            info = topo.nodeInfo(node)
            network.add_node(node, info, info.get("cls"), topo.isSwitch(node))
        for source, target, info in topo.links(withInfo=True):
            there, back = ({**info, **(info.get(side) or {})} for side in ("params1", "params2"))
            network.links.append((str(source), str(target), there, back))
        return network


def read_topo(topo: Any, options: Options) -> Draft:
    """Read a Topo, or a MininetNetwork."""
    network = topo if isinstance(topo, MininetNetwork) else MininetNetwork.of(topo)
    draft = Draft(network.name, "Mininet Topo", notes=list(network.notes))
    links = [(source, target, there) for source, target, there, _ in network.links]
    if any(a.get(key) != b.get(key) for _, _, a, b in network.links for key in _CONDITIONS):
        draft.listing = Listing.ARCS
        links += [(target, source, back) for source, target, _, back in network.links]
    return without_end_hosts(draft, network.routers, network.hosts, links, options)


def _hostname(node: Mapping[str, Any], prefix: str) -> str:
    """Old versions of MiniEdit saved only a number."""
    return str(node.get("opts", {}).get("hostname") or f"{prefix}{node['number']}")


def _canvas(node: Mapping[str, Any]) -> dict[str, float]:
    return {"x": float(node["x"]), "y": -float(node["y"])} if "x" in node else {}


class Cable(NamedTuple):
    """A link as an emulator lists it, with Mininet's options such as `delay` and `bw`."""

    source: str
    target: str
    options: Mapping[str, object]
    line: int | None = None


def without_end_hosts(
    draft: Draft,
    routers: Iterable[tuple[str, Mapping[str, object]]],
    hosts: Sequence[str],
    links: Iterable[Cable | tuple[str, str, Mapping[str, object]]],
    options: Options,
    delay_unit: str = _TC_TIME_UNIT,
) -> Draft:
    """Fill a draft with the routers, the hosts that forward, and the links between them."""
    cables = [Cable(*link) for link in links]
    ends = end_hosts(hosts, (cable[:2] for cable in cables))
    left_out = set(ends)
    builder = DraftBuilder(draft, options, delay_unit=delay_unit)
    for name, attributes in routers:
        builder.add_node(name, attributes, labelled=False)
    if forwarding := [host for host in hosts if host not in left_out]:
        for name in forwarding:
            draft.add_node(name)
        kept = count(len(forwarding), "host")
        draft.notes.append(f"{kept} with several neighbours, taken to forward: {some(forwarding)}")
    if not draft.labels:
        raise draft.error("the network has no switches or routers, and end hosts are left out")
    for cable in cables:
        if cable.source not in left_out and cable.target not in left_out:
            renamed = {_RENAMED.get(key, key): value for key, value in cable.options.items()}
            builder.add_link(cable.source, cable.target, renamed, cable.line)
    note_end_hosts(ends, draft)
    return builder.finish()
