"""``linktomo doctor``: what this machine can run, and how to mend what is missing."""

import argparse
import os

from linktomo.base.errors import MachineError
from linktomo.cli import console
from linktomo.reports.text.table import TextTable
from linktomo.testbed import backends, tools
from linktomo.testbed.vm import guest_image


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--prepare",
        action="store_true",
        help="fetch the VM's kernel and boot it once, which makes its first run quicker",
    )


def execute(args: argparse.Namespace) -> int:
    obstacles = {name: backends.obstacle(name) for name in backends.BACKENDS}
    if args.prepare and not obstacles["vm"]:
        _prepare_guest()
    states = {"plan, solve": "ready"}
    for name, obstacle in obstacles.items():
        state = f"cannot run: {obstacle}" if obstacle else "ready"
        if name == "vm" and not obstacle and not guest_image.image_folder().is_dir():
            state += " (its first run fetches a kernel for the guest)"
        states[name] = state
    # As plain lines on a terminal too: they hold commands to copy, which must not be wrapped.
    console.show(str(TextTable.of_rows(["", ""], list(states.items()), text_columns=2)))
    if all(obstacles.values()):
        raise MachineError("no back end can run here")
    console.show(f"\n`linktomo run` takes the {backends.choose().name} back end.")
    real = backends.choose(clock="real").name
    if real == "vm" and os.geteuid() != 0:
        console.show("`watch` takes vm on the virtual clock, and `noise` vm on the real clock.")
    else:
        console.show(f"`watch` and `noise` take {real}, on the real clock.")
    return 0


def _prepare_guest() -> None:
    """Fetch the kernel, and boot it once: that leaves a snapshot for small networks."""
    from linktomo.testbed.launch import launch

    progress, architecture = console.untimed_progress(), tools.architecture()
    assert architecture, "the vm back end has no obstacle"
    guest_image.prepare(architecture, progress)
    try:
        launch(backends.choose("vm"), 0, progress).stop()
    except MachineError as error:  # an image may be built where QEMU cannot run
        console.warn(str(error))
