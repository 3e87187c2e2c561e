"""The link-state advertisements (LSAs) of an OSPF area, in a vendor-neutral form.

Every router lists its links in a router LSA. One router on each LAN, its designated router, lists
the LAN's members in a network LSA. The fields are those of RFC 2328, appendix A.4.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from linktomo.base.wording import quote

ADDRESS = r"\d{1,3}\.\d{1,3}\.\d{1,3}\.\d{1,3}"  # regular expression for an IPv4 address
MAX_AGE_S = 3600  # RFC 2328, appendix B: an LSA of this age has been withdrawn
_DO_NOT_AGE = 0x8000  # RFC 1793 keeps a flag in the top bit of the age
_ALL_ONES = 2**32 - 1
_DOTTED = re.compile(ADDRESS, re.ASCII)


class LinkKind(Enum):
    """The type of a router's link, numbered as in RFC 2328."""

    POINT_TO_POINT = 1  # another router
    TRANSIT = 2  # a LAN that has other routers on it
    STUB = 3  # a subnet that leads to no other router
    VIRTUAL = 4  # another router, by way of another area


@dataclass(slots=True)
class RouterLink:
    kind: LinkKind
    link_id: str = ""  # the neighbour's router id, the LAN's `lsa_id`, or the stub's address
    link_data: str = ""  # the router's own address on the link, or the stub's mask
    cost: int | None = None
    line: int | None = None


class Area(NamedTuple):
    """One area of one OSPF process."""

    number: int = 0
    process: str = ""  # empty where the router does not number its processes
    vrf: str = ""  # empty for the default one


@dataclass(slots=True)
class Lsa:
    """A router LSA, which has `links`, or a network LSA, which has a `mask` and `members`."""

    area: Area
    file: Path
    line: int | None = None
    is_router: bool = True
    lsa_id: str = ""  # the router's id, or the address of the LAN's designated router
    advertiser: str = ""  # the id of the advertising router
    age_s: int = 0
    sequence: int = 0  # unsigned, as printed
    links: list[RouterLink] = field(default_factory=list)
    links_announced: int = 0
    mask: str = ""  # dotted, or a length in bits
    members: list[str] = field(default_factory=list)

    @property
    def aged_out(self) -> bool:
        return self.age_s & ~_DO_NOT_AGE >= MAX_AGE_S

    @property
    def recency(self) -> tuple[int, bool]:
        """A sort key that is greater for the newer copy of an LSA (RFC 2328, section 13.1)."""
        signed = self.sequence - 2**32 if self.sequence >= 2**31 else self.sequence
        return signed, self.aged_out


def implied_network_lsas(routers: Iterable[Lsa]) -> Iterator[Lsa]:
    """The network LSAs that follow from router LSAs, for a dump that has none.

    A LAN's members all name the address of its designated router. Only the mask is missing, so the
    LAN gets the smallest subnet that holds their addresses, which lies within the real one.
    """
    members: dict[str, list[tuple[Lsa, str]]] = defaultdict(list)
    for router in routers:
        for link in router.links:
            if link.kind is LinkKind.TRANSIT and link.link_data and not router.aged_out:
                members[link.link_id].append((router, link.link_data))
    for lan, attached in members.items():
        host_bits = max(address_number(lan) ^ address_number(own) for _, own in attached)
        yield replace(
            attached[0][0],
            is_router=False,
            lsa_id=lan,
            links=[],
            mask=str(32 - host_bits.bit_length()),
            members=[router.lsa_id for router, _ in attached],
        )


def address_number(text: str) -> int:
    """Convert a dotted IPv4 address to an integer. Raises ValueError for other text."""
    if _DOTTED.fullmatch(text):
        octets = [int(octet) for octet in text.split(".")]
        if max(octets) < 256:
            return int.from_bytes(bytes(octets), "big")
    raise ValueError(f"{quote(text)} is not an IPv4 address")


class _DottedArea(int):
    """An area id that a router printed as an address, and that messages print in the same way."""

    def __str__(self) -> str:
        return ".".join(map(str, self.to_bytes(4, "big")))


def area_number(text: str) -> int:
    """Parse an area id, which is either a number or dotted: 1 and 0.0.0.1 are the same.

    >>> print(area_number("0.0.0.1"), area_number("1000"), area_number("10.20.0.0"))
    1 1000 10.20.0.0
    """
    if text.isdecimal() and len(text) <= 10:
        return int(text)
    return number if (number := address_number(text)) < 256 else _DottedArea(number)


def subnet(address: str, mask: str) -> str:
    """The subnet that an address is on.

    >>> subnet("10.1.0.5", "255.255.255.252"), subnet("10.1.0.5", "24")
    ('10.1.0.4/30', '10.1.0.0/24')
    """
    is_length = mask.isdecimal() and len(mask) <= 2 and int(mask) <= 32
    length = int(mask) if is_length else address_number(mask).bit_count()
    first = address_number(address) & ~(_ALL_ONES >> length)
    return f"{'.'.join(map(str, first.to_bytes(4, 'big')))}/{length}"
