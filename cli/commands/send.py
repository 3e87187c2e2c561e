"""``linktomo send``: STAMP round trips to a reflector, ours or a router's."""

import argparse
import socket
import statistics
import time
from contextlib import closing, suppress

from linktomo.base.errors import MachineError
from linktomo.cli import console
from linktomo.cli.arguments import between
from linktomo.cli.stamp_options import add_stamp_arguments, bind, counted, resolve
from linktomo.probes.agent.batch import STAMPING_STARTS_S, Batch
from linktomo.probes.agent.messages import Address, BatchLog, BatchRequest, Send
from linktomo.probes.agent.timed_socket import TimedSocket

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
            log = _exchange(own, reflector, args.count, args.interval / 1000, args.timeout / 1000)
    except OSError as error:
        raise MachineError(f"cannot send to {args.reflector}: {error.strerror}") from None
    if log.unsent and not log.probe_left:
        raise MachineError(f"cannot send to {args.reflector}: {log.unsent[0]}")
    sent = len(log.probe_left) + len(log.unsent)  # a route that went away loses its probes
    delays = [_round_trip_ms(log, sequence, args.timeout) for sequence in range(sent)]
    answered = [delay for delay in delays if delay is not None]
    counts = {
        "sent": sent,
        "lost": sent - len(answered),
        "duplicate": log.duplicate,
        "late": len(log.reply_arrived) - len(answered),
        "malformed": log.malformed,
    }
    moments = [*log.probe_left.values(), *log.reply_arrived.values()]
    timestamps = "kernel" if all(moment.kernel_ns is not None for moment in moments) else "user"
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
) -> BatchLog:
    """Have the agent send one batch, here in this process. Ctrl-C ends it early."""
    sends = [Send(n * interval_s, n, reflector, source_port=0) for n in range(count)]
    batch = Batch(BatchRequest(sends, reflect=True), {0: own}, dissect_at_once=True)
    with suppress(KeyboardInterrupt), console.working("sending") as progress:
        batch.start_at(time.monotonic() + STAMPING_STARTS_S)
        batch.run(
            linger_s=timeout_s,
            on_sent=lambda send: progress.advance(send.sequence + 1, count, "probes sent"),
        )
    return batch.finish()


def _round_trip_ms(log: BatchLog, sequence: int, timeout_ms: float) -> float | None:
    """A probe's round trip less the reflector's turnaround, or None if it was lost or late."""
    if sequence not in log.reply_arrived:
        return None
    whole_ns = log.reply_arrived[sequence].best_ns - log.probe_left[sequence].best_ns
    return (whole_ns - log.turnaround_ns[sequence]) / 1e6 if whole_ns <= timeout_ms * 1e6 else None
