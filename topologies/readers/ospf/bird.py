"""Parses BIRD's `show ospf state`, or `show ospf topology` (which omits subnets).

BIRD prints a block for each router and LAN, without ages, sequence numbers or interface addresses.
It identifies a LAN by its subnet, so the subnet's address is used as the network LSA's id.
"""

import re
from collections.abc import Iterator
from itertools import chain, pairwise
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.topologies.readers.ospf.lsa import (
    ADDRESS,
    Area,
    LinkKind,
    Lsa,
    RouterLink,
    area_number,
)
from linktomo.topologies.readers.ospf.terminal_log import numbered_lines

_KINDS = {
    "router": LinkKind.POINT_TO_POINT,
    "network": LinkKind.TRANSIT,
    "stubnet": LinkKind.STUB,
    "vlink": LinkKind.VIRTUAL,
}
# The protocol's name appears only in the echoed command.
_COMMAND = re.compile(r"\bshow ospf (?:state|topology)(?: all\b)?(?: (\w+))?")
_AREA = re.compile(rf"area ({ADDRESS})")
# "router 10.0.0.1" either opens a block or lists a LAN member. These next lines mean a block.
_SECOND_LINES = ("distance ", "unreachable", "dr ")
_VERSION_3 = "this is an OSPFv3 database, and only OSPFv2 is read"


def read_bird(text: str, path: Path) -> Iterator[Lsa]:
    area = Area()
    lsa: Lsa | None = None
    for (number, line), (_, following) in pairwise(chain(numbered_lines(text), [(0, "")])):
        first, *rest = line.split()
        opens = first in ("router", "network") and following.startswith(_SECOND_LINES)
        heading = _AREA.fullmatch(line)
        if lsa and (opens or heading or line == "other ASBRs"):
            yield lsa
            lsa = None
        try:
            if heading:
                area = area._replace(number=area_number(heading[1]))
            elif command := _COMMAND.search(line):
                area = Area(process=command[1] or "")
            elif opens and rest:
                address, _, length = rest[0].partition("/")
                if first == "network" and not length:
                    raise ValueError(_VERSION_3)
                lsa = Lsa(area, path, number, first == "router", address, mask=length)
            elif lsa and rest:
                _fill(lsa, first, rest, number)
        except ValueError as error:
            raise InputError(str(error), path, number) from None
    if lsa:
        yield lsa


def _fill(lsa: Lsa, first: str, rest: list[str], line: int) -> None:
    if lsa.is_router and first in _KINDS:
        if len(rest) != 3 or rest[1] != "metric" or not rest[2].isdecimal():
            raise ValueError(f"expected '{first} ADDRESS metric COST'")
        # BIRD brackets the id of a LAN whose LSA is missing.
        address, _, length = rest[0].strip("[]").partition("/")
        if ":" in address or "-" in address:
            raise ValueError(_VERSION_3)
        mask = length if first == "stubnet" else ""
        lsa.links.append(RouterLink(_KINDS[first], address, mask, int(rest[2]), line))
    elif not lsa.is_router and first == "dr":
        lsa.advertiser = rest[0]
    elif not lsa.is_router and first == "router":
        lsa.members.append(rest[0])
