"""Each monitor's address and login command, from ``--via``, ``--hosts`` and the database."""

import re
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from ipaddress import IPv4Address
from pathlib import Path
from typing import NamedTuple

from linktomo.base.errors import InputError
from linktomo.base.spreadsheet.columns import Column
from linktomo.base.spreadsheet.quantities import MILLISECONDS, MISSING
from linktomo.base.spreadsheet.tables import Table, open_sheet, unescape_cell
from linktomo.base.text import read_text
from linktomo.base.wording import quote, some
from linktomo.probes.agent_pool import Host
from linktomo.probes.traceroute.link_state import LinkStateDatabase, is_address

MAX_HOSTS_BYTES = 16 * 2**20
_NODE = Column("node", ["router", "router id", "name", "monitor"], required=True)
_ADDRESS = Column("address", ["ip", "ip address"])
_COMMAND = Column("command", ["via"])
_ACCESS = Column("access_ms", ["access delay"], MILLISECONDS)
_COLUMNS = (_NODE, _ADDRESS, _COMMAND, _ACCESS)
_BLANK = {*MISSING, "nan"}  # pandas writes NaN for an empty cell
# A command such as ssh passes its arguments to a shell. Names of this form are safe there: they
# cannot be split, expanded or mistaken for an option.
_PLAIN_NAME = re.compile(r"\w[\w.:@+,/-]*")


class HostRow(NamedTuple):
    """One row of the ``--hosts`` file. None means the default."""

    address: str | None = None
    command: Sequence[str] | None = None
    access_ms: float | None = None


def command_words(command: str | Sequence[str]) -> list[str]:
    """Split a command as a shell would, without expanding anything. Raises ValueError."""
    if isinstance(command, str):  # pasted text often has no-break spaces
        command = shlex.split(re.sub("[\u00a0\u2000-\u200a\u202f\u3000]", " ", command))
    words = list(command)
    if not words or not all(isinstance(word, str) and "\0" not in word for word in words):
        raise ValueError("it needs at least a program's name")
    return words


def read_hosts(
    path: str | Path, database: LinkStateDatabase, encoding: str | None = None
) -> tuple[dict[str, HostRow], list[str]]:
    """The nodes that can host a monitor, and warnings about how the file was read."""
    if encoding and encoding.lower().startswith("utf"):
        encoding = None  # it may be meant for the topology alone, and Unicode is recognised anyway
    file = read_text(path, MAX_HOSTS_BYTES, encoding)
    routers = set(database.network.nodes) - database.network.transit

    def is_row(cells: list[str]) -> bool:  # a misspelt router must not pass for a title
        return unescape_cell(cells[0]) in routers or any(map(is_address, cells))

    table = Table(open_sheet(file, _COLUMNS), _COLUMNS, [c.name for c in _COLUMNS], is_row=is_row)
    rows: dict[str, HostRow] = {}
    for line, (cell, *details) in table.rows():
        node = unescape_cell(cell)
        if node not in routers:
            known = some(sorted(routers))
            raise InputError(f"the network has no router {quote(node)}, only {known}", path, line)
        if node in rows:
            raise InputError(f"{quote(node)} is listed twice", path, line)
        address, command, access = ("" if c.casefold() in _BLANK else c for c in details)
        address = re.sub(r"/\d+$", "", address)  # as `ip address` prints it
        if address and (problem := _address_error(address, node, database)):
            raise InputError(problem, path, line)
        try:
            words = command_words(command) if command else None
        except ValueError as error:
            raise InputError(f"{quote(command)} is not a command: {error}", path, line) from None
        access_ms = table.number(_ACCESS, access, line) if access else None
        rows[node] = HostRow(address or None, words, access_ms)
    if len(rows) < 2:
        raise InputError("it takes two hosts to measure a path, and this lists fewer", path)
    unused = [f"the column {quote(text)} is not used" for text in table.ignored]
    return rows, [f"{path}: {note}" for note in (*file.notes, *table.notes, *unused)]


def hosts_for(
    monitors: Sequence[str],
    via: Sequence[str] | None,
    rows: Mapping[str, HostRow],
    database: LinkStateDatabase,
) -> list[Host]:
    """Raises ``InputError`` if any monitor lacks an address or a command of its own."""
    hosts: dict[str, Host] = {}
    for node in monitors:
        row = rows.get(node, HostRow())
        if not (address := row.address or usual_address(node, database)):
            raise InputError(
                f"the topology gives no address for {quote(node)}: give one in --hosts"
            )
        if address in hosts:
            raise InputError(f"{some([hosts[address].node, node])} both have the address {address}")
        if not (template := row.command or via):
            raise InputError(f"{quote(node)} has no command: give --via, or one in --hosts")
        if not row.command and not any(re.search(r"\{(node|address)\}", w) for w in template):
            raise InputError("--via must say where a monitor's name goes, as in 'ssh {node}'")
        no_loopback = not row.address and database.is_on_a_link(node, address)
        by_source = {m: database.link_addresses(m, node) for m in monitors} if no_loopback else {}
        command = _fill_template(template, node, address)
        hosts[address] = Host(node, address, command, row.access_ms, by_source)
    return list(hosts.values())


def usable_hosts(
    via: Sequence[str] | None, rows: Mapping[str, HostRow], database: LinkStateDatabase
) -> list[str]:
    """The listed nodes that have an address and a command. The others matter only if planned."""
    usable = []
    for node in rows:
        with suppress(InputError):
            usable += [host.node for host in hosts_for([node], via, rows, database)]
    return usable


def _fill_template(template: Sequence[str], node: str, address: str) -> list[str]:
    if any("{node}" in word for word in template) and not _PLAIN_NAME.fullmatch(node):
        raise InputError(
            f"the name {quote(node)} cannot stand for {{node}}, as a shell might take it for "
            "more than a name: use {address}, or give this node a command in --hosts"
        )
    return [word.replace("{address}", address).replace("{node}", node) for word in template]


def usual_address(node: str, database: LinkStateDatabase) -> str | None:
    """A router's default address: its router ID if that is routed, or else one of its own.

    An ID that the network does not route to could be the address of an unrelated machine.
    """
    own, subnets = database.addresses.get(node, ()), database.subnets.get(node, ())
    if is_address(node) and not _address_error(node, node, database):
        is_routed = node in own or any(IPv4Address(node) in subnet for subnet in subnets)
        if is_routed or not database.has_addresses:
            return node

    def is_on_a_link(address: str) -> bool:
        return any(IPv4Address(address) in each and each.num_addresses > 1 for each in subnets)

    # Prefer a loopback address. Traffic to a link's address may arrive through the router at the
    # link's other end, and so not take the shortest path to this one.
    return min(own, key=is_on_a_link, default=None)


def _address_error(text: str, node: str, database: LinkStateDatabase) -> str | None:
    if not is_address(text):
        return f"{quote(text)} is not an IPv4 address"
    address = IPv4Address(text)
    if address.is_multicast or address.is_reserved or address.packed[0] == 0:
        return f"{text} is not the address of one machine"
    if (owners := database.owners(text)) and node not in owners:
        return f"the database has {text} at {some(sorted(owners))}, not at {quote(node)}"
    return None
