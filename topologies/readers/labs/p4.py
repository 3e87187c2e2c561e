"""Reads the P4 tutorials' topology.json, and the topology section of P4-Utils' p4app.json.

A link is a list: its two ends, then either a delay and a rate, or an object of Mininet options.
"""

import re
from pathlib import Path
from typing import Any

from linktomo.topologies.draft import Draft, Options
from linktomo.topologies.readers.mininet import Cable, without_end_hosts

_PORT = re.compile(r"-p\d+$")  # "s1-p2" is port 2 of s1
_DEFAULTS = ("weight", "delay", "jitter", "loss", "bw")  # what P4-Utils can set for all links


def p4_topology(document: Any) -> dict[str, Any] | None:
    """The part of a JSON document that is a P4 topology, if it has one."""
    lab = document.get("topology", document) if isinstance(document, dict) else None
    if not isinstance(lab, dict) or "switches" not in lab or "nodes" in lab:
        return None
    links = lab.get("links")
    if not isinstance(links, list):
        return None
    # MiniEdit has the same three entries, but its switches and its links are lists of objects.
    listed = bool(links) and isinstance(links[0], list)
    return lab if listed or isinstance(lab["switches"], dict) else None


def read_p4(lab: dict[str, Any], path: Path, options: Options) -> Draft:
    draft = Draft(path.stem, "P4 topology", path)
    routers = [*_names(lab, "switches", draft), *_names(lab, "routers", draft)]
    hosts = _names(lab, "hosts", draft)
    known = {*routers, *hosts}
    default = lab["default"] if isinstance(lab.get("default"), dict) else {}
    defaults = {name: default[name] for name in _DEFAULTS if name in default}
    cables = []
    for number, link in enumerate(lab["links"], 1):
        if not isinstance(link, list) or len(link) < 2 or not all(map(_is_text, link[:2])):
            raise draft.error(f"link {number} must be a list that starts with its two ends")
        source, target = (end if end in known else _PORT.sub("", end) for end in link[:2])
        rest = link[2:]
        by_position = dict(zip(("delay", "bw"), rest, strict=False))
        given = rest[0] if rest and isinstance(rest[0], dict) else by_position
        cables.append(Cable(source, target, defaults | given))
    nodes: list[tuple[str, dict[str, object]]] = [(name, {}) for name in routers]
    return without_end_hosts(draft, nodes, hosts, cables, options, delay_unit="ms")


def _names(lab: dict[str, Any], key: str, draft: Draft) -> list[str]:
    names = lab.get(key) or []
    if not isinstance(names, dict | list) or not all(map(_is_text, names)):
        raise draft.error(f'"{key}" must list names')
    return list(names)


def _is_text(value: object) -> bool:
    return isinstance(value, str)
