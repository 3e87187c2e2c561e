"""``linktomo measure``: the link delays of a network that we did not build."""

import argparse
import shlex

from linktomo.base.wording import count
from linktomo.cli import console
from linktomo.cli.arguments import between
from linktomo.cli.console import interrupt_on_termination
from linktomo.cli.plan_options import add_plan_arguments
from linktomo.cli.real_options import add_real_arguments, real_job_from
from linktomo.cli.topology_options import add_topology_arguments
from linktomo.experiments.measure.job import MEANING, STATISTIC, RealNetworkJob
from linktomo.experiments.measure.run import PROBES, measure, packet_counts, sampling_for
from linktomo.experiments.probing import Sampling
from linktomo.probes.remote.check import Findings
from linktomo.probes.remote.faults import STEPS
from linktomo.probes.remote.pool import PROBE_PORT
from linktomo.probes.remote.shipping import PROGRAM
from linktomo.reports.text.plan import advice_lines
from linktomo.reports.text.results import estimate_table
from linktomo.reports.text.table import TextTable
from linktomo.storage.plan_file import next_monitor_document
from linktomo.storage.result_file import result_document
from linktomo.tomography.inference.path_statistics import STATISTIC_CHOICES
from linktomo.tomography.planning.advice import next_host

DRY_RUN_FORMAT_VERSION = CHECK_FORMAT_VERSION = 1  # of --dry-run --json and --check --json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The exit status is 0 once it has measured, even if some links stay unknown. "
        "With --check it is 1 if anything is wrong."
    )
    parser.add_argument("--out", metavar="DIR", help="a new folder for the run (default: in runs/)")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument(
        "--check",
        action="store_true",
        help="only test each monitor's login, Python, UDP, ICMP and clock, and give the remedies",
    )
    instead.add_argument(
        "--dry-run",
        action="store_true",
        help="show the monitors, their commands and the packet count; run and send nothing",
    )
    add_real_arguments(parser)
    add_topology_arguments(parser)
    add_plan_arguments(parser)
    group = parser.add_argument_group("probing")
    group.add_argument("--plan", metavar="PLAN.json", help="use a saved plan")
    group.add_argument(
        "--probes",
        type=between(int, 1),
        metavar="N",
        help=f"for each path, in each direction (default: {PROBES})",
    )
    group.add_argument(
        "--statistic",
        choices=STATISTIC_CHOICES,
        help=f"how a path's probes become one delay (default: {STATISTIC}, which omits queues)",
    )


@console.heartbeat()
def execute(args: argparse.Namespace) -> int:
    progress = console.timed_progress()
    job = real_job_from(args)
    sampling = sampling_for(job, args.probes, args.statistic)
    if args.dry_run:
        _show_dry_run(job, sampling, args.json)
        return 0
    interrupt_on_termination()
    if args.check:
        return _show_check(job.check(progress), args.json)
    survey = measure(job, sampling, args.out, progress)
    console.warn_of_new(survey.estimate.warnings, {*job.topology.warnings, *progress.warned})
    if args.json:
        console.show_json(result_document(survey))
    else:
        monitors = f"Monitors: {', '.join(survey.monitors)}."
        advice = advice_lines(survey.next_monitor)
        console.show(estimate_table(survey.estimate), monitors, *advice, MEANING)
    return 0


def _show_check(findings: Findings, as_json: bool) -> int:
    states, faults = findings
    if as_json:
        console.show_json(
            {
                "format_version": CHECK_FORMAT_VERSION,
                "ok": not faults,
                "monitors": states,
                "faults": [{"monitor": monitor, **fault._asdict()} for monitor, fault in faults],
            }
        )
    else:
        rows = [[monitor, *own.values()] for monitor, own in states.items()]
        table = TextTable.of_rows(["monitor", *STEPS], rows, text_columns=1 + len(STEPS))
        lines = [f"{m or 'On the way'}: {fault.cause}.\n  {fault.remedy}." for m, fault in faults]
        console.show(table, "", *(lines or ["Every monitor passed."]))
    return 1 if faults else 0


def _show_dry_run(job: RealNetworkJob, sampling: Sampling, as_json: bool) -> None:
    timed, tracing = packet_counts(job, sampling)
    commands = {host.node: [*host.command, *PROGRAM] for host in job.hosts}
    advice, spare = next_host(job.plan), [host.node for host in job.spare_hosts]
    if as_json:
        console.show_json(
            {
                "format_version": DRY_RUN_FORMAT_VERSION,
                "monitors": list(commands),
                "addresses": {host.node: host.address for host in job.hosts},
                "other_addresses": {host.node: host.other_addresses for host in job.hosts},
                "commands": commands,
                "spare_hosts": spare,
                "next_monitor": next_monitor_document(advice),
                "timed_packets": timed,
                "tracing_packets": tracing,
                "probe_rate": job.probe_rate,
            }
        )
        return
    addresses = {host.node: " ".join([host.address, *host.other_addresses]) for host in job.hosts}
    rows = [[node, addresses[node], shlex.join(command)] for node, command in commands.items()]
    console.show(
        TextTable.of_rows(["monitor", "address", "command"], rows, text_columns=3),
        "",
        f"It would send {count(timed, 'timed probe')}, and about {tracing:,} more to trace paths, "
        f"at up to {job.probe_rate:g} a second, to UDP port {PROBE_PORT} of these addresses alone.",
        *([f"If links would stay unknown, it also uses {', '.join(spare)}."] if spare else []),
        *advice_lines(advice),
        "Nothing was run or sent.",
    )
