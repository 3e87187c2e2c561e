"""``linktomo run``: validate the method end to end."""

import argparse
from contextlib import closing

from linktomo.cli import console
from linktomo.cli.console import interrupt_on_termination
from linktomo.cli.run_options import add_run_arguments, probing_keywords
from linktomo.cli.testbed_options import job_from
from linktomo.experiments.validate.open_testbed import OpenTestbed
from linktomo.reports.text.results import result_table
from linktomo.storage.result_file import result_document

add_arguments = add_run_arguments


def execute(args: argparse.Namespace) -> int:
    progress = console.timed_progress()
    job = job_from(args, args.clock, args.routing)
    with closing(OpenTestbed(job, progress, **probing_keywords(args))) as testbed:
        interrupt_on_termination()
        result = testbed.run(testbed.settings, args.out)
    console.warn_of_new(result.estimate.warnings, already_shown=job.topology.warnings)
    if args.json:
        console.show_json(result_document(result))
    else:
        console.show(result_table(result))
    return 0 if result.passed else 1
