"""A user's session as root on a machine with netem and Open vSwitch. It runs inside the guest.

Each command is a process that enters at the command's own ``main``. They are forked from this one,
since an emulated processor would spend most of the test importing the same libraries for each.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path

import linktomo.cli.commands.run
import linktomo.experiments.watch.loop  # noqa: F401
from linktomo.cli.main import main
from linktomo.testbed.vm.guest import rest_until_woken


class Command:
    def __init__(self, words):
        self._streams = [Path(tempfile.mkstemp()[1]) for _ in ("stdout", "stderr")]
        self.process = get_context("fork").Process(target=self._main, args=[words])
        self.process.start()

    def _main(self, words):
        for descriptor, file in enumerate(self._streams, 1):
            os.dup2(os.open(file, os.O_WRONLY | os.O_APPEND), descriptor)
        sys.exit(main(words))

    def wait_for_a_line(self):
        while self.process.is_alive() and "\n" not in self._streams[0].read_text():
            time.sleep(0.2)

    def finish(self):
        self.process.join()
        printed = (file.read_text() for file in self._streams)
        return subprocess.CompletedProcess("linktomo", self.process.exitcode, *printed)


def serve(channel):
    """Answer ("run", words), ("start", words) and ("interrupt", None), one at a time."""
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    os.chdir(tempfile.mkdtemp())
    channel.send(None)
    while True:
        request, words = channel.recv()
        if request == "run":
            channel.send(Command(words).finish())
        elif request == "start":
            background = Command(words)
            background.wait_for_a_line()
            channel.send(None if background.process.is_alive() else background.finish())
        else:
            os.kill(background.process.pid, signal.SIGINT)
            channel.send(background.finish())


if __name__ == "__main__":
    channel = rest_until_woken()
    if os.fork():  # only a child gets the clock that Open vSwitch needs
        os.wait()
    else:
        serve(channel)
