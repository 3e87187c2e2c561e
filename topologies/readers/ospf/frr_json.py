"""Parses FRR's JSON output. Versions nest the LSAs differently, so every depth is searched."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from linktomo.base.errors import InputError
from linktomo.topologies.readers.json_text import json_objects
from linktomo.topologies.readers.ospf.cisco import link_kind
from linktomo.topologies.readers.ospf.lsa import ADDRESS, Area, Lsa, RouterLink, area_number

_AREA_KEY = re.compile(ADDRESS)  # a suffix may follow, as in "0.0.0.1 [Stub]"
_MEMBERS = ("attchedRouters", "attachedRouters")  # the first is how FRR 8 spells it
_LINK_IDS = ("neighborRouterId", "designatedRouterAddress", "networkAddress")
_LINK_DATA = ("routerInterfaceAddress", "networkMask")


def read_frr_json(text: str, path: Path) -> Iterator[Lsa]:
    for document in json_objects(text, path):
        try:
            yield from _search(document, Area(), path, in_area=False)
        except KeyError as error:
            raise InputError(f"an LSA lacks its {error} entry", path) from None
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"an LSA is not as FRR prints it: {error}", path) from None


def _search(value: Any, area: Area, path: Path, in_area: bool) -> Iterator[Lsa]:
    """Yield the LSAs inside a JSON value. The outermost key that is an address is their area."""
    if isinstance(value, list):
        for item in value:
            yield from _search(item, area, path, in_area)
    elif not isinstance(value, dict):
        return
    elif not value.keys().isdisjoint(["routerLinks", *_MEMBERS]):
        yield _lsa(value, area, path)
    else:
        vrf = str(value.get("vrfName", area.vrf))
        process = str(value.get("ospfInstance", area.process))
        area = Area(area.number, process, "" if vrf == "default" else vrf)
        for key, item in value.items():
            if not in_area and (name := _AREA_KEY.match(key)):
                yield from _search(item, area._replace(number=area_number(name[0])), path, True)
            else:
                yield from _search(item, area, path, in_area)


def _lsa(fields: dict[str, Any], area: Area, path: Path) -> Lsa:
    lsa = Lsa(
        area,
        path,
        is_router="routerLinks" in fields,
        lsa_id=str(fields["linkStateId"]),
        advertiser=str(fields.get("advertisingRouter", "")),
        age_s=int(fields.get("lsaAge", 0)),
        sequence=int(fields.get("lsaSeqNumber", "0"), 16),
    )
    if not lsa.is_router:
        lsa.mask = str(fields["networkMask"])
        lsa.members = [str(member) for key in _MEMBERS for member in fields.get(key, ())]
        return lsa
    lsa.links_announced = int(fields.get("numOfLinks", 0))
    links = fields["routerLinks"]
    for link in links.values() if isinstance(links, dict) else links:
        kind, cost = link_kind(link["linkType"]), int(link["tos0Metric"])
        lsa.links.append(RouterLink(kind, _first(link, _LINK_IDS), _first(link, _LINK_DATA), cost))
    return lsa


def _first(link: dict[str, Any], keys: tuple[str, ...]) -> str:
    return next((str(link[key]) for key in keys if key in link), "")
