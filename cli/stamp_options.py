"""Options and socket helpers shared by ``send`` and ``reflect``."""

import argparse
import errno
import socket
import sys

from linktomo.base.errors import InputError, MachineError
from linktomo.cli.arguments import between
from linktomo.probes.agent import stamp
from linktomo.probes.agent.messages import Address
from linktomo.probes.agent.timed_socket import TimedSocket


def add_stamp_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        type=between(int, 1, 65535),
        default=stamp.PORT,
        help=f"the reflector's UDP port (default: {stamp.PORT})",
    )
    parser.add_argument("--json", action="store_true", help="print the outcome as JSON")


def resolve(host: str, port: int, family: int = socket.AF_UNSPEC) -> tuple[int, Address]:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, family, socket.SOCK_DGRAM)[0]
    except (socket.gaierror, UnicodeError) as error:
        raise InputError(f"cannot use the address {host!r}: {error.args[-1]}") from None
    return family, address


def bind(family: int, address: Address) -> TimedSocket:
    if sys.platform != "linux":
        raise MachineError("kernel timestamps need Linux")
    try:
        return TimedSocket(address, family)
    except OSError as error:
        place = f"{address[0]} port {address[1]}"
        if error.errno == errno.EADDRNOTAVAIL:
            raise InputError(f"{address[0]} is not an address of this machine") from None
        hint = "; a port under 1024 needs root" if error.errno == errno.EACCES else ""
        raise MachineError(f"cannot use {place}: {error.strerror}{hint}") from None


def counted(counts: dict[str, int]) -> str:
    return ", ".join(f"{number} {what}" for what, number in counts.items())
