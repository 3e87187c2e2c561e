"""One real watch: docs/lab.md as it is written, then the page, then the end."""

import os
import re
import shlex
import signal
from pathlib import Path

import pytest
from browser import chromium, console_errors, find, texts
from running import running, wait_until
from terminals import terminal

from linktomo.experiments.watch import registry
from linktomo.experiments.watch.client import Client

LAB = Path(__file__).parents[3] / "docs" / "lab.md"


def lab_steps():
    """Each command's words, what is then typed into it, and the lines that it should print."""
    blocks = re.findall(r"```console\n(.*?)```", LAB.read_text(), re.DOTALL)
    for step in re.split(r"^\$ ", "".join(blocks), flags=re.MULTILINE)[1:]:
        command, *lines = step.splitlines()
        typed = [line.removeprefix("mininet> ") for line in lines if line.startswith("mininet> ")]
        program, *words = shlex.split(command)
        assert program == "linktomo"
        yield words, typed, [line for line in lines if not line.startswith("mininet> ")]


def without_measurements(text):
    return " ".join(re.sub(r"(?<![\d.])\d+\.\d+(?![\d.])", "#", text).split())


def follow_the_lab(steps, linktomo, executable, home):
    for words, typed, expected in steps:
        if typed:
            with terminal([executable, *words], home) as (screen, process):
                printed = "".join(screen.type(k, "mininet> ") for k in _keys(typed[:-1]))
                screen.type(f"{typed[-1]}\n", "\n")
                assert process.wait(20) == 0
        else:
            done = linktomo(*words)
            assert done.returncode == 0, done.stderr
            printed = done.stdout + done.stderr
        for line in expected:
            assert without_measurements(line) in without_measurements(printed), printed


def _keys(lines):
    return ["", *(f"{line}\n" for line in lines)]


def slow_a_link_from_the_page(client):
    def headline():
        return texts(driver, "#headline")[0]

    with chromium() as driver:
        driver.get(client.url)
        wait_until(lambda: headline() == "All quiet")
        assert "36 of 36" in texts(driver, "#subline")[0]
        find(driver, "#chooser option[value='14']")[0].click()
        find(driver, "#slow")[0].click()
        # Accuracy is the benchmark's business: this machine may be busy.
        wait_until(lambda: re.fullmatch(r"de1.de – gr1.gr: \+[45]\.\d ms", headline()), 30)
        assert not console_errors(driver)


@pytest.mark.emulation
def test_the_lab_the_page_and_the_shells_on_a_real_watch(linktomo, executable, tmp_path):
    (start, _, _), *steps = lab_steps()
    assert len(steps) > 10
    with running([executable, *start], tmp_path) as watch:
        watch.wait_for("watching until")
        follow_the_lab(steps, linktomo, executable, tmp_path)
        slow_a_link_from_the_page(Client())

        assert linktomo("shell", "h2", "sh", "-c", "exit 7").returncode == 7
        assert linktomo("shell", "h2", "no-such-program").returncode == 127
        assert "did you mean 'fr1.fr'" in linktomo("shell", "fr1").stderr
        piped = linktomo("shell", input="h2 ping -c 1 h7\ndpctl dump-groups\n").stdout
        assert "1 received" in piped
        assert "type=select" in piped

        with terminal([executable, "shell", "fr1.fr"], tmp_path) as (screen, shell):
            screen.type("", "h7:")
            assert str(tmp_path) in screen.type("echo $PWD; ping gr1.gr\n", "icmp_seq=1")
            screen.type("\x03", "packet loss")  # ends ping, and not the shell
            assert shell.poll() is None
            watch.process.send_signal(signal.SIGINT)
            assert watch.finish()[0] == 0
            assert shell.wait(10) == 128 + signal.SIGKILL
        wait_until(lambda: not watch.processes(), 10)
    assert not list(Path(os.environ["TMPDIR"]).glob("*/*.token"))
    assert not registry.running()
