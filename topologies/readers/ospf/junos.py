"""Parses Junos's `show ospf database extensive` or `detail`.

Each LSA starts with a row of the summary table. Its "Topology default" list repeats the links above
it, and is ignored.
"""

import re
from collections.abc import Iterator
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

# The routing instance's name appears only in the echoed command.
_COMMAND = re.compile(r"\bsh[a-z]* ospf d[a-z]*\b(?:.* ins[a-z]* (?P<instance>\S+))?")
_AREA = re.compile(rf"OSPF(?P<version>3?) (?:link state )?database, [Aa]rea (?P<area>{ADDRESS})")
_ROW = re.compile(
    rf"\b(?P<type>[A-Za-z]{{4,12}})[ *]{{1,2}}(?P<id>{ADDRESS}) (?P<advertiser>{ADDRESS}) "
    r"0x(?P<sequence>[0-9a-f]{1,8}) (?P<age>\d{1,9})"
)
_COUNT = re.compile(r"\blink count (\d{1,9})")
_LINK = re.compile(r"\bid (?P<id>\S+), data (?P<data>\S+), [Tt]ype \D{0,20}(?P<kind>[1-4])\b")
_COST = re.compile(r"\b(?:Default metric:|TOS 0 metric) (\d{1,9})")
_MASK = re.compile(r"\bmask (\S+)")
_MEMBER = re.compile(r"\battached router (\S+)")


def read_junos(text: str, path: Path) -> Iterator[Lsa]:
    area, version_3 = Area(), False
    lsa: Lsa | None = None  # None within other kinds of LSA
    detailed = False  # the summary table has the same rows, without details
    for number, line in numbered_lines(text):
        if row := _ROW.search(line):
            if lsa and detailed:
                yield lsa
            wanted = row["type"] in ("Router", "Network") and not version_3
            lsa, detailed = _begin(row, area, path, number) if wanted else None, False
        elif heading := _AREA.search(line):
            version_3 = bool(heading["version"])
            try:
                area = area._replace(number=area_number(heading["area"]))
            except ValueError as error:
                raise InputError(str(error), path, number) from None
        elif command := _COMMAND.search(line):
            instance = command["instance"] or "master"  # Junos's name for the default one
            area = Area(vrf="" if instance == "master" else instance)
        elif lsa:
            detailed |= _fill(lsa, line, number)
    if lsa and detailed:
        yield lsa


def _begin(row: re.Match[str], area: Area, path: Path, line: int) -> Lsa:
    return Lsa(
        area,
        path,
        line,
        is_router=row["type"] == "Router",
        lsa_id=row["id"],
        advertiser=row["advertiser"],
        age_s=int(row["age"]),
        sequence=int(row["sequence"], 16),
    )


def _fill(lsa: Lsa, line: str, number: int) -> bool:
    """Update the LSA from one line. Return whether the line was recognised."""
    if not lsa.is_router:
        if found := _MASK.search(line):
            lsa.mask = found[1]
        elif found := _MEMBER.search(line):
            lsa.members.append(found[1])
    elif found := _LINK.search(line):
        kind = LinkKind(int(found["kind"]))
        lsa.links.append(RouterLink(kind, found["id"], found["data"], line=number))
    elif found := _COUNT.search(line):
        if lsa.links:
            raise InputError("an LSA starts without its row: are lines missing?", lsa.file, number)
        lsa.links_announced = int(found[1])
    elif (found := _COST.search(line)) and lsa.links and lsa.links[-1].cost is None:
        lsa.links[-1].cost = int(found[1])
    return found is not None
