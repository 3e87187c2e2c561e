"""``linktomo send``: STAMP round trips to a reflector, ours or a router's."""

import argparse
import itertools
import socket
import statistics
import time
from contextlib import closing, suppress

from linktomo.base.errors import MachineError
from linktomo.cli import console
from linktomo.cli.arguments import between
from linktomo.cli.stamp_options import add_stamp_arguments, bind, counted, resolve
from linktomo.probes.agent import stamp
from linktomo.probes.agent.messages import Address
from linktomo.probes.agent.sender import STAMPING_STARTS_S, Sender
from linktomo.probes.agent.timed_socket import TimedSocket
from linktomo.probes.batch import Batch
from linktomo.probes.flows import Flow, ScheduledProbe

FORMAT_VERSION = 1  # of --json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit status is 1 if no probe was answered."
    parser.add_argument("reflector", metavar="ADDRESS", help="the reflector's name or address")
    parser.add_argument("--source", metavar="ADDRESS", help="this machine's address to send from")
    for flag, kind, default, metavar, meaning in (
        ("--count", between(int, 1, 1_000_000), 20, "N", "probes to send"),
        ("--interval", between(float, 1, 3_600_000), 100, "MS", "between probes"),
        ("--timeout", between(float, 1, 60_000), 1000, "MS", "after which a reply is late"),
    ):
        help_text = f"{meaning} (default: {default})"
        parser.add_argument(flag, type=kind, default=default, metavar=metavar, help=help_text)
    add_stamp_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    family, reflector = resolve(args.reflector, args.port)
    try:
        with closing(bind(family, _source(args.source, family, reflector))) as own:
            batch = _exchange(own, reflector, args.count, args.interval / 1000, args.timeout / 1000)
    except OSError as error:
        raise MachineError(f"cannot send to {args.reflector}: {error.strerror}") from None
    if batch.unsent and not batch.probe_left:
        raise MachineError(f"cannot send to {args.reflector}: {batch.unsent[0]}")
    sent = len(batch.probe_left) + len(batch.unsent)  # a route that went away loses its probes
    delays = [_round_trip_ms(batch, sequence, args.timeout) for sequence in range(sent)]
    answered = [delay for delay in delays if delay is not None]
    counts = {
        "sent": sent,
        "lost": sent - len(answered),
        "duplicate": batch.duplicate_replies,
        "late": len(batch.reply_arrived) - len(answered),
        "malformed": batch.malformed_replies,
    }
    times = [*batch.probe_left.values(), *batch.reply_arrived.values()]
    timestamps = "kernel" if all(each.kernel_ns is not None for each in times) else "user"
    if args.json:
        found = {"timestamps": timestamps, "round_trips_ms": delays}
        console.show_json({"format_version": FORMAT_VERSION, **counts, **found})
    else:
        console.show(counted(counts))
        if answered:
            console.show(
                f"round trip less the reflector's turnaround, by {timestamps} timestamps: "
                f"min {min(answered):.3f}, median {statistics.median(answered):.3f}, "
                f"max {max(answered):.3f} ms"
            )
    return 0 if answered else 1


def _source(named: str | None, family: int, reflector: Address) -> Address:
    """The address to send from. A link-local one keeps its scope, or takes the reflector's."""
    with socket.socket(family, socket.SOCK_DGRAM) as route:  # connecting sends nothing
        route.connect(reflector)
        host, _, *flow_and_scope = route.getsockname()
    if named:
        host, _, *own = resolve(named, 0, family)[1]
        flow_and_scope = own if any(own) else flow_and_scope
    return (host, 0, *flow_and_scope)


def _exchange(
    own: TimedSocket, reflector: Address, count: int, interval_s: float, timeout_s: float
) -> Batch:
    """Send one batch as an agent would, but in this process. Ctrl-C ends it early."""
    flow = Flow("sender", "reflector", port=0)
    probes = [ScheduledProbe(number * interval_s, flow) for number in range(count)]
    batch = Batch(probes, itertools.count(), lambda _: reflector, reflect=True)
    sender = Sender(batch.requests[flow.source], {flow.port: own})
    stamp.blank_packets()  # now, so that no probe waits for Scapy
    with suppress(KeyboardInterrupt), console.working("sending") as progress:
        sender.start_at(time.monotonic() + STAMPING_STARTS_S)
        sender.run(
            linger_s=timeout_s,
            on_sent=lambda sequence: progress.advance(sequence + 1, count, "probes sent"),
        )
    batch.add(flow.source, sender.finish())
    return batch


def _round_trip_ms(batch: Batch, sequence: int, timeout_ms: float) -> float | None:
    """A probe's round trip less the reflector's turnaround, or None if it was lost or late."""
    if sequence not in batch.reply_arrived:
        return None
    whole_ns = batch.reply_arrived[sequence].best_ns - batch.probe_left[sequence].best_ns
    return (
        (whole_ns - batch.turnaround_ns[sequence]) / 1e6 if whole_ns <= timeout_ms * 1e6 else None
    )
