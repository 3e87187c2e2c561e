"""Parses the text output of Cisco IOS, NX-OS and IOS XR. FRR and Arista use the same format.

An LSA is a block of "name: value" lines that starts with its age. The headings above it give its
process and area.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.base.wording import quote
from linktomo.topologies.readers.ospf.lsa import (
    ADDRESS,
    MAX_AGE_S,
    Area,
    LinkKind,
    Lsa,
    RouterLink,
    area_number,
)
from linktomo.topologies.readers.ospf.terminal_log import numbered_lines

_PROCESS = re.compile(r"\((?:Process|Instance) ID ([^\s,)]+)")
_VRF = re.compile(r"\bVRF ([^\s)]+)")
_AREA = re.compile(rf"Link States \(Area ({ADDRESS}|\d+)")
_WANTED_TYPE = re.compile("(router|network)(?!.*summary).*")  # NX-OS has a "Network Summary"
_UNLABELLED = re.compile(r"(\(Link (?:ID|Data)\))(?= \d)")  # Arista puts the value straight after
_PROMPT = re.compile(r"[\w(\[<][^\s#>]*[#>$]")
_KIND_WORDS = {
    "virtual": LinkKind.VIRTUAL,
    "transit": LinkKind.TRANSIT,
    "stub": LinkKind.STUB,
    "point": LinkKind.POINT_TO_POINT,
    "another router": LinkKind.POINT_TO_POINT,
}


def read_cisco(text: str, path: Path) -> Iterator[Lsa]:
    area = Area()
    announced: dict[str, str] = {}  # FRR names its instance and VRF above the heading
    version_3 = False
    age_s = 0
    lsa: Lsa | None = None  # None within other kinds of LSA
    after_prompt = False  # until the next LSA begins, any text may follow
    for number, line in numbered_lines(text):
        name, _, value = _UNLABELLED.sub(r"\1:", line).partition(":")
        name, value = name.lower(), value.strip()
        try:
            if "Router with ID" in line:
                area, version_3 = _process(line, announced), "OSPFv3" in line
                announced = {}
            elif name in ("ospf instance", "vrf name"):
                announced[name] = value
            elif heading := _AREA.search(line):
                area = area._replace(number=area_number(heading[1]))
            elif name not in ("ls age", "ls type") and (after_prompt or _PROMPT.match(line)):
                after_prompt = True
            elif name.endswith("ls age"):
                if lsa:
                    yield lsa
                lsa, age_s = None, MAX_AGE_S if "maxage" in value.lower() else _integer(value)
            elif name.endswith("ls type"):
                if lsa:
                    yield lsa
                kind, after_prompt = value.lower(), False
                wanted = _WANTED_TYPE.fullmatch(kind) and not version_3
                lsa = Lsa(area, path, number, "router" in kind, age_s=age_s) if wanted else None
            elif lsa:
                _fill(lsa, name, value, number)
        except ValueError as error:
            raise InputError(str(error), path, number) from None
    if lsa:
        yield lsa


def link_kind(words: str) -> LinkKind:
    """The link type described by text such as "a Transit Network"."""
    for word, kind in _KIND_WORDS.items():
        if word in words.lower():
            return kind
    raise ValueError(f"{quote(words)} is not an OSPF link type")


def _process(heading: str, announced: dict[str, str]) -> Area:
    process, vrf = _PROCESS.search(heading), _VRF.search(heading)
    vrf_name = vrf[1] if vrf else announced.get("vrf name", "")
    return Area(
        process=process[1] if process else announced.get("ospf instance", ""),
        vrf="" if vrf_name == "default" else vrf_name,
    )


def _fill(lsa: Lsa, name: str, value: str, line: int) -> None:
    word = value.partition(" ")[0]
    if name.endswith("link state id"):
        if lsa.lsa_id:
            raise ValueError("an LSA starts without 'LS Type': are lines missing?")
        lsa.lsa_id = word
    elif name.endswith("advertising router"):
        lsa.advertiser = word
    elif name.endswith("ls seq number"):
        lsa.sequence = _integer(word.removeprefix("0x"), base=16)
    elif not lsa.is_router:
        if name.endswith("network mask"):
            lsa.mask = word.removeprefix("/")
        elif name.endswith("attached router"):
            lsa.members.append(word)
    elif name.endswith("number of links"):
        lsa.links_announced = _integer(word)
    elif name.endswith("connected to"):
        lsa.links.append(RouterLink(link_kind(value), line=line))
    elif lsa.links:
        _fill_link(lsa.links[-1], name, word)


def _fill_link(link: RouterLink, name: str, word: str) -> None:
    if "(link id)" in name:
        if link.link_id:
            raise ValueError("a link starts without 'Link connected to': are lines missing?")
        link.link_id = word
    elif "(link data)" in name:
        link.link_data = word
    elif "tos 0 metric" in name and link.cost is None:  # other types of service may follow
        link.cost = _integer(word)


def _integer(text: str, base: int = 10) -> int:
    digits = re.match("[0-9a-fA-F]{1,8}" if base == 16 else "[0-9]{1,10}", text)
    if not digits:
        raise ValueError(f"expected a number, not {quote(text)}")
    return int(digits[0], base)
