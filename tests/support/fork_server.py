"""Runs ``linktomo`` commands in processes that are forked from one which has made their imports.

Most commands of the tests take far less time than importing SciPy and Matplotlib does. Each still
gets a process of its own, with the caller's current environment, and enters at the real ``main``.
"""

import gc
import json
import os
import subprocess
import sys
import tempfile
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

# Besides what the commands' modules import at their top.
LATE_IMPORTS = ["highspy", "jinja2", "networkx", "scipy.sparse.linalg", "scipy.spatial"]
LATE_IMPORTS += ["scipy.sparse.csgraph", "linktomo.reports.figures.run"]
LATE_IMPORTS += [f"matplotlib.backends.backend_{kind}" for kind in ("pdf", "svg")]


class ForkServer:
    def __init__(self, scratch):
        self._outputs = [scratch / "stdout", scratch / "stderr"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen([sys.executable, __file__], **pipes, text=True)

    def run(self, words, cwd, timeout):
        """Like ``subprocess.run`` with ``capture_output`` and ``text``."""
        request = [timeout, words, str(cwd), dict(os.environ), list(map(str, self._outputs))]
        print(json.dumps(request), file=self._process.stdin, flush=True)
        status = json.loads(self._process.stdout.readline())
        printed = [file.read_text() for file in self._outputs]
        for file in self._outputs:  # a process that the command left behind may still write to it
            file.unlink()
        if status is None:
            raise subprocess.TimeoutExpired(words, timeout, *printed)
        return subprocess.CompletedProcess(words, status, *printed)

    def close(self):
        self._process.communicate()


def serve():
    from linktomo.cli.main import COMMANDS
    from linktomo.probes.remote.shipping import modules_line

    for module in [*LATE_IMPORTS, *(f"linktomo.cli.commands.{name}" for name in COMMANDS)]:
        import_module(module)
    modules_line()  # imports Scapy, and packs it for the agents
    gc.freeze()  # or each command's collector would scan, and so copy, all that was imported
    for line in sys.stdin:
        timeout, *arguments = json.loads(line)
        command = get_context("fork").Process(target=run_command, args=arguments)
        command.start()
        command.join(timeout)
        print(json.dumps(command.exitcode), flush=True)
        command.kill()
        command.join()


def run_command(words, cwd, environment, outputs):
    from linktomo.cli.main import main

    for descriptor, file in enumerate([os.devnull, *outputs]):
        os.dup2(os.open(file, os.O_RDWR | os.O_CREAT | os.O_APPEND), descriptor)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None  # so that it is read from this environment
    sys.argv = ["linktomo", *words]
    sys.exit(main())


if __name__ == "__main__":
    sys.path.remove(str(Path(__file__).resolve().parent))  # the command cannot import from here
    serve()
