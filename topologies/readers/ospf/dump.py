"""Reads an OSPF database dump (saved router output): one file, a pair of files, or a folder."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from linktomo.base import limits
from linktomo.base.errors import InputError
from linktomo.base.text import TextFile, read_text
from linktomo.base.wording import count, some
from linktomo.topologies.draft import Draft, Listing, Options
from linktomo.topologies.readers.ospf.adjacency import add_area
from linktomo.topologies.readers.ospf.areas import choose_area, lsas_of
from linktomo.topologies.readers.ospf.bird import read_bird
from linktomo.topologies.readers.ospf.cisco import read_cisco
from linktomo.topologies.readers.ospf.frr_json import read_frr_json
from linktomo.topologies.readers.ospf.junos import read_junos
from linktomo.topologies.readers.ospf.lsa import (
    ADDRESS,
    LinkKind,
    Lsa,
    address_number,
    implied_network_lsas,
    subnet,
)
from linktomo.topologies.readers.ospf.terminal_log import strip_terminal_codes
from linktomo.topologies.readers.unsupported import unsupported

OSPF_ORIGIN = "OSPF database"
# How far into a file to look for a database. A log may start with a long configuration, but a
# longer search slows down loading every other format.
_HEAD_CHARACTERS = 2**20


@dataclass(frozen=True)
class _Dialect:
    hints: tuple[str, ...]  # substrings for a fast test before the pattern is tried
    pattern: str
    read: Callable[[str, Path], Iterator[Lsa]]
    command: str  # the router command that prints LSAs of one {kind}


_DIALECTS = (
    _Dialect(
        ("Link States", "LS Type"),
        r"^[^#\n]{0,80}(Link States \(Area \d|LS Type: (Router|Network)|LS Type: [a-z]+-LSA)",
        read_cisco,
        "`show ip ospf database {kind}` (add `detail` on NX-OS, and leave out `ip` on IOS XR)",
    ),
    _Dialect(
        ("LinkStates", "routerLinks", "chedRouters"),
        r'"(routerLinkStates|networkLinkStates|routerLinks|atta?chedRouters)" ?:',
        read_frr_json,
        "`show ip ospf database {kind} json`",
    ),
    _Dialect(
        (" 0x",),
        rf"^[^#\n]{{0,80}}\b(Router|Network)[ \t*]+{ADDRESS}[ \t]+{ADDRESS}[ \t]+0x",
        read_junos,
        "`show ospf database {kind} extensive`",
    ),
    _Dialect(
        ("distance ", "unreachable"),
        rf"\brouter {ADDRESS}\s+(distance \d|unreachable)",
        read_bird,
        "`show ospf state`",
    ),
)


def is_ospf(file: TextFile) -> bool:
    return bool(_dialects(file))


def ospf_files(folder: Path, present: Sequence[Path], encoding: str | None) -> list[TextFile]:
    """The OSPF dumps among a folder's files. Other files are ignored."""
    paths = [path for path in present if os.path.isfile(path) and not path.name.startswith(".")]
    limits.check_limit(len(paths), limits.MAX_FOLDER_FILES, "files", folder)
    if sum(path.stat().st_size for path in paths) > limits.MAX_TOPOLOGY_BYTES:
        limit = f"the limit of {limits.MAX_TOPOLOGY_BYTES >> 20} MiB"
        raise InputError(f"the files in this folder are together larger than {limit}", folder)
    return [file for path in paths if (file := _dump_at(path, encoding))]


def read_ospf(
    path: Path, files: Sequence[TextFile], options: Options, encoding: str | None
) -> Draft:
    """Read one area from `files`, the dumps found at `path` (a file or a folder)."""
    name = path.resolve().name if path.is_dir() else path.stem
    draft = Draft(name, OSPF_ORIGIN, path, Listing.ARCS)
    lsas = [lsa for file in files for lsa in _lsas(file, draft)]
    if path.is_dir():
        names = [file.path.name for file in files]
        draft.notes.append(f"{count(len(files), 'file')} read as one dump: {some(names, 6)}")
    elif len({lsa.is_router for lsa in lsas}) == 1 and (other := _companion_dump(path, encoding)):
        lsas += _lsas(other, draft)
        draft.notes.append(f"{other.path.name} was read with it")
    command = _dialects(files[0])[0].command
    if not any(lsa.is_router for lsa in lsas):
        raise draft.error(
            "this dump lacks the details of OSPFv2's router LSAs: add the output of "
            + command.format(kind="router")
        )
    area = choose_area(lsas, options, draft)
    draft.origin += f", area {area.number}"
    lsas = lsas_of(area, lsas, draft)
    _check_routers([lsa for lsa in lsas if lsa.is_router], command.format(kind="router"), draft)
    for lsa in lsas:
        _check_fields(lsa)
    if all(lsa.is_router for lsa in lsas):
        lsas = [*lsas, *implied_network_lsas(lsas)]
    _check_complete(lsas, command.format(kind="network"), draft)
    add_area(lsas, draft)
    return draft


def _dialects(file: TextFile) -> list[_Dialect]:
    head = file.open().read(_HEAD_CHARACTERS)
    likely = [dialect for dialect in _DIALECTS if any(hint in head for hint in dialect.hints)]
    head = strip_terminal_codes(head) if likely else ""
    return [dialect for dialect in likely if re.search(dialect.pattern, head, re.MULTILINE)]


def _dump_at(path: Path, encoding: str | None) -> TextFile | None:
    try:
        file = read_text(path, limits.MAX_TOPOLOGY_BYTES, encoding)
    except InputError:  # not a text file
        return None
    return file if is_ospf(file) else None


def _companion_dump(path: Path, encoding: str | None) -> TextFile | None:
    """Find the companion dump, whose name has "network" instead of "router" or vice versa."""
    for word, other in (("router", "network"), ("network", "router")):
        before, found, after = path.name.rpartition(word)
        if found and os.path.isfile(sibling := path.with_name(before + other + after)):
            return _dump_at(sibling, encoding)
    return None


def _lsas(file: TextFile, draft: Draft) -> Iterator[Lsa]:
    file.check_lines(limits.MAX_TOPOLOGY_LINES)
    text = file.text()
    limits.check_limit(text.count(".") // 3, limits.MAX_OSPF_ADDRESSES, "addresses", file.path)
    text = strip_terminal_codes(text)
    for dialect in _dialects(file):
        for number, lsa in enumerate(dialect.read(text, file.path), 1):
            limits.check_limit(number, limits.MAX_LINKS, "LSAs", draft.file)
            yield lsa


def _check_routers(routers: Sequence[Lsa], router_command: str, draft: Draft) -> None:
    links = [link for lsa in routers for link in lsa.links]
    if len(links) > 1 and not any(link.link_id for link in links):
        raise unsupported(draft.file, "its OSPF LSAs are in another layout", links[0].line)
    if len(routers) == 1 and any(link.kind is not LinkKind.STUB for link in links):
        raise draft.error(
            f"this is the LSA of one router, {routers[0].lsa_id}, without those of its neighbours: "
            f"the whole database comes from {router_command}"
        )


def _check_complete(lsas: Sequence[Lsa], network_command: str, draft: Draft) -> None:
    """Raise an error if required LSAs are missing, and warn if the dump looks truncated."""
    routers = [lsa for lsa in lsas if lsa.is_router and not lsa.aged_out]
    listed = {
        link.link_id for lsa in routers for link in lsa.links if link.kind is LinkKind.TRANSIT
    }
    printed = {lsa.lsa_id for lsa in lsas if not lsa.is_router}
    if listed and not printed:
        raise draft.error(
            f"the routers are on {count(len(listed), 'transit network')}, but this dump has no "
            f"network LSAs: add the output of {network_command}"
        )
    if missing := sorted(listed - printed):
        draft.notes.append(
            f"{count(len(missing), 'transit network')} without a network LSA, left out: "
            f"{some(missing)}. Is the output of {network_command} complete?"
        )
    if short := [lsa.lsa_id for lsa in routers if len(lsa.links) < lsa.links_announced]:
        draft.notes.append(
            f"the dump may be cut short: {count(len(short), 'router')} with fewer links than "
            f"announced: {some(short)}"
        )


def _check_fields(lsa: Lsa) -> None:
    line = lsa.line
    try:
        for address in (lsa.lsa_id, *lsa.members):
            address_number(address)
        if not lsa.is_router:
            subnet(lsa.lsa_id, lsa.mask)
        for link in lsa.links:
            line = link.line
            if link.kind is LinkKind.STUB:
                subnet(link.link_id, link.link_data)
            elif link.cost is None or link.cost < 0:
                raise ValueError("a link has no cost")
            else:
                address_number(link.link_id)
                address_number(link.link_data or link.link_id)
    except ValueError as error:
        cause = f"{error}: is this LSA cut short or damaged?"
        raise InputError(cause, lsa.file, line) from None
