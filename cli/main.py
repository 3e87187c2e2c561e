"""The ``linktomo`` command: picks a subcommand, and turns errors into exit statuses."""

import argparse
import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from linktomo.base.errors import InputError, MachineError
from linktomo.base.interrupts import interrupts_unwrapped
from linktomo.cli.console import end_status_line, progress

# Each command's page in docs/ and its summary. The command itself is a module in cli/commands,
# with add_arguments(parser) and execute(args) -> exit status.
COMMANDS = {
    "plan": ("planning.md", "place monitors and choose the paths to measure"),
    "run": ("running.md", "build the testbed, probe it, and check the recovered delays"),
    "measure": ("real.md", "measure a real network, through agents on its monitors"),
    "solve": ("solver.md", "recover link delays from a saved plan and measurements"),
    "report": ("report.md", "rebuild a run's report and figures, or a watch's replay"),
    "show": ("inputs.md", "print how a topology was read, or convert it"),
    "topologies": ("inputs.md", "list and search the bundled networks"),
    "watch": ("watch.md", "keep measuring a testbed or a real network, with a live page"),
    "link": ("watch.md", "change a link of a watched testbed"),
    "shell": ("watch.md", "open a shell, or Mininet's prompt, in a watched testbed"),
    "noise": ("noise.md", "describe your own delay samples, or study a testbed's noise"),
    "experiment": (
        "experiments.md",
        "run every combination of a file's values, and plot the errors",
    ),
    "reproduce": ("paper.md", "make the paper's figures and tables"),
    "send": ("real.md", "send STAMP probes to a reflector"),
    "reflect": ("real.md", "answer STAMP probes"),
    "doctor": ("troubleshooting.md", "check what this machine can run, and what to install"),
}

BAD_INPUT, MACHINE_ERROR = 2, 3


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # escape characters that stdout cannot encode
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with interrupts_unwrapped():
            args = _parser(words[0] if words else None).parse_args(_join_columns(words))
            status: int = args.execute(args)
        sys.stdout.flush()
        return status
    except InputError as error:
        progress(f"linktomo: {error}")
        return BAD_INPUT
    except BrokenPipeError:  # the reader, such as `head`, closed the pipe
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (MachineError, OSError) as error:
        progress(f"linktomo: {error}")
        return MACHINE_ERROR
    except KeyboardInterrupt:
        progress("linktomo: interrupted")
        return 128 + signal.SIGINT
    except MemoryError:
        pass  # reported below, after the traceback's memory has been freed
    except ImportError as error:
        if "failed to map segment" not in str(error):  # a shared library did not fit in memory
            raise
    finally:
        end_status_line()
    progress("linktomo: ran out of memory; allow it more, or give it a smaller input")
    return MACHINE_ERROR


def _join_columns(words: list[str]) -> list[str]:
    """Rewrite `--columns -,a,b` as `--columns=-,a,b`, or argparse takes the value for a flag."""
    joined: list[str] = []
    for word in words:
        if joined[-1:] == ["--columns"] and word.replace(" ", "").startswith("-,"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="linktomo",
        description="Learn every link's delay from end-to-end probes.",
        epilog="Exit status: 0 success, 1 validation failed, 2 bad input, "
        f"3 this machine cannot do it. The manual starts at {_manual_page('tutorial.md')}",
    )
    if chosen not in COMMANDS:
        from importlib.metadata import version

        parser.add_argument("--version", action="version", version=version("linktomo"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, (page, summary) in COMMANDS.items():
        # Abbreviated flags would become part of the interface, and break as flags are added.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:  # import only this command, for a fast start
            module = import_module(f"linktomo.cli.commands.{name}")
            module.add_arguments(command)
            command.epilog = f"{command.epilog or ''} Manual: {_manual_page(page)}"
            command.set_defaults(execute=module.execute)
    return parser


def _manual_page(name: str) -> str:
    """A manual page's full path in a checkout, or its name if installed without docs/."""
    page = Path(__file__).resolve().parents[1] / "docs" / name
    return str(page) if page.exists() else f"docs/{name} in linktomo's source"
