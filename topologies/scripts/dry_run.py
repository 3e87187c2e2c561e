"""The child process that runs a script and writes its network, or the error, to a reply file."""

import json
import os
import sys
import traceback
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from linktomo.base.errors import InputError
from linktomo.base.wording import count, quote
from linktomo.topologies.readers.mininet import MininetNetwork
from linktomo.topologies.scripts import python2
from linktomo.topologies.scripts.choosing import named_topo, only_topo
from linktomo.topologies.scripts.dry_mininet import DryMininet
from linktomo.topologies.scripts.dry_system import DrySystem

# A script that sleeps or asks for input this many times is assumed to be in an endless loop.
_MAX_WAITS = 100_000
# The errors that Python 3 raises on Python 2's print, xrange, k/2 and iteritems.
_PYTHON2_ERRORS = (SyntaxError, NameError, TypeError, AttributeError)


@dataclass
class Request:
    code: str
    path: str
    spec: str | None
    as_python2: bool
    reply: str  # a file in the scratch folder


def main() -> None:
    DryRun(Request(**json.load(sys.stdin))).run()


class DryRun:
    """Runs a script, and exits as soon as its network is known so that the rest does not run."""

    def __init__(self, request: Request) -> None:
        self._request, self._waits = request, 0
        self._folder = Path(request.path).resolve().parent
        # `python` runs a script's `__main__` block, but `mn` does not.
        self._script = ModuleType("custom" if request.spec else "__main__")
        self._is_choosing = False
        self._system = DrySystem(Path(request.reply).parent, self._folder, self._wait)
        self._mininet = DryMininet(self._system, self._finish)

    def run(self) -> NoReturn:
        request, script = self._request, self._script
        self._system.install()
        self._mininet.install()
        self._system.commands.clear()  # discard those from importing Mininet
        sys.argv, script.__file__ = [request.path], request.path
        sys.modules[script.__name__] = script
        sys.path.insert(0, str(self._folder))
        try:
            if request.as_python2:
                self._emulate_python2()
                exec(python2.translate(request.code, request.path), vars(script))
            else:
                exec(compile(request.code, request.path, "exec"), vars(script))
        except BaseException as error:
            ended_well = isinstance(error, SystemExit) and not error.code and not request.spec
            if not ended_well:
                self._fail(error)
        self._finish()

    def _emulate_python2(self) -> None:
        """Emulate Python 2, also for modules imported from the script's folder."""
        python2.restore_builtins()
        usual = SourceFileLoader.get_code

        def get_code(loader: SourceFileLoader, name: str) -> Any:
            beside = self._folder / name.partition(".")[0]
            path = Path(loader.path)
            if path == beside.with_suffix(".py") or beside in path.parents:
                return python2.translate(loader.get_source(name) or "", loader.path)
            return usual(loader, name)

        setattr(SourceFileLoader, "get_code", get_code)  # noqa: B010

    def _wait(self) -> None:
        self._waits += 1
        if self._waits > _MAX_WAITS:
            self._finish()

    def _finish(self, *notes: str) -> NoReturn:
        """Reply with the network. Called when the script ends or would start its network."""
        namespace, spec, mininet = vars(self._script), self._request.spec, self._mininet
        try:
            topo = None
            if not self._is_choosing:  # otherwise the chosen function has just started a network
                self._is_choosing = True
                if spec:
                    topo = named_topo(namespace, spec)
                elif not mininet.network():
                    topo = only_topo(namespace, mininet.topos)
            network = MininetNetwork.of(topo) if hasattr(topo, "isSwitch") else mininet.network()
            if network is None:
                maker = f"--topo {quote(spec)}" if spec else "the script"
                raise InputError(f"{maker} does not make a Mininet Topo, or a network with links")
            self._reply({**vars(network), "notes": [*notes, *self._notes()]})
        except BaseException as error:
            mininet.is_built = False
            self._fail(error)

    def _notes(self) -> list[str]:
        notes = ["the script was read as Python 2"] * self._request.as_python2
        if shaping := sum("netem" in command for command in self._system.commands):
            notes.append(
                f"{count(shaping, 'netem command')} not run, so any delay or loss set that way is "
                "missing: give it to addLink"
            )
        if self._system.asked_for_input:
            notes.append("the script asks for input, and was given an empty line")
        return notes

    def _fail(self, error: BaseException) -> NoReturn:
        request = self._request
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == request.path]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        description = f"{type(error).__name__}: {error}"
        if self._mininet.is_built and not request.spec:
            # The network is complete. The script probably failed on a skipped command's empty
            # output.
            self._finish(
                f"the network was taken as built, though line {line} then raised {description}"
            )
        doing = f"building {quote(request.spec)}" if request.spec else "the script"
        cause = f"{doing} failed{' as Python 2' * request.as_python2} with {description}"
        if isinstance(error, InputError):
            cause, line = str(error), None
        elif isinstance(error, SyntaxError):
            cause += ". Python 3 is read, and the common part of Python 2"
        elif isinstance(error, SystemExit | IndexError) or self._system.asked_for_input:
            cause += (
                ". It gets no arguments and no input: "
                "name its class or function, with their arguments, as --topo NAME,ARGS"
            )
        elif self._system.commands:
            cause += ". Its shell commands are not run, so they print nothing"
        self._reply(
            {
                "error": cause,
                "line": line,
                "may_be_python2": isinstance(error, _PYTHON2_ERRORS),
                "is_syntax": isinstance(error, SyntaxError),
            }
        )

    def _reply(self, answer: Mapping[str, object]) -> NoReturn:
        Path(self._request.reply).write_text(json.dumps(answer, default=str, skipkeys=True))
        os._exit(0)
