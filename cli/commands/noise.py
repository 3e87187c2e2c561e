"""``linktomo noise``: describe a file of delay samples, or study a testbed's real probes."""

import argparse
from pathlib import Path

from linktomo.base.atomic import write_atomically
from linktomo.base.errors import InputError
from linktomo.cli import console
from linktomo.cli.arguments import between, first_given
from linktomo.cli.testbed_options import add_testbed_arguments, job_from

_READING_FLAGS = ("columns", "delay_unit", "encoding")  # they serve a topology or samples alike


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "TOPOLOGY is sndlib/geant unless you name one. The study sets the jitter itself: none, "
        "then a quarter of --jitter, then all of it (default: 1 ms). --samples needs no "
        "testbed, and takes only --out, --json, --columns (such as delay=HEADING), --delay-unit "
        "and --encoding."
    )
    parser.add_argument(
        "--samples",
        metavar="SAMPLES",
        help="a file to describe: ping's output, irtt's JSON, or a table of delays",
    )
    parser.add_argument("--json", action="store_true", help="with --samples: print JSON")
    parser.add_argument("--out", metavar="DIR", help="a new folder for it (default: in runs/)")
    _add_study_arguments(parser)


def _add_study_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--probes",
        type=between(int, 8, 2000),
        default=128,
        metavar="N",
        help="for each path, at each jitter (default: 128)",
    )
    add_testbed_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    return _study(args) if args.samples is None else _describe_samples(args)


def _describe_samples(args: argparse.Namespace) -> int:
    from linktomo.experiments.output import claim_empty_folder
    from linktomo.reports.figures.samples import sample_charts
    from linktomo.reports.noise_profile import describe
    from linktomo.reports.pages.samples import samples_page
    from linktomo.reports.text.samples import needs_table, samples_document, sentences
    from linktomo.storage.run_folder import REPORT
    from linktomo.storage.samples_file import read_samples

    others = argparse.Namespace(**vars(args) | dict.fromkeys(_READING_FLAGS))
    if flag := first_given(others, _add_study_arguments):
        flag = flag.replace("--topology", "TOPOLOGY")
        raise InputError(f"{flag} is for the study on a testbed, and cannot go with --samples")
    name = Path(args.samples).name
    with console.working(f"reading {name}"):
        samples = read_samples(args.samples, **{key: getattr(args, key) for key in _READING_FLAGS})
        profile = describe(samples.delays_ms)
        page = samples_page(name, samples, profile, sample_charts(samples.delays_ms, profile))
    for warning in samples.warnings:
        console.warn(warning)
    path = claim_empty_folder(args.out, name, REPORT) / REPORT
    write_atomically(page, path)
    console.progress(f"wrote {path}")
    if args.json:
        console.show_json(samples_document(samples, profile))
    else:
        title, table, notes = needs_table(samples, profile)
        console.show(*sentences(samples, profile).values(), "", f"{title}:", table, *notes)
    return 0


def _study(args: argparse.Namespace) -> int:
    from linktomo.experiments.noise.study import study
    from linktomo.reports.text.noise import summary

    if args.json:
        raise InputError("--json goes with --samples; the study writes its tables to --out")
    progress = console.timed_progress()
    if args.jitter == 0:
        raise InputError("--jitter is the most jitter that the study sets, so it cannot be 0")
    if args.replay:
        raise InputError("--replay is for run and watch; to describe its file, use --samples")
    most_jitter_ms, args.jitter = args.jitter or 1.0, 0.0
    if args.topology is None and not (args.topo or args.custom):
        args.topology = "sndlib/geant"
    findings = study(job_from(args, "real"), most_jitter_ms, args.probes, args.out, progress)
    console.show(summary(findings))
    return 0
