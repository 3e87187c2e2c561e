"""docs/tutorial.md, followed as it is written."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from transcripts import STEP, agrees

PAGE = Path(__file__).resolve().parents[1] / "docs/tutorial.md"
FILE = re.compile(r"`(?P<name>[\w.]+)`:\n\n```csv\n(?P<text>.*?)```", re.DOTALL)
# The heading from which on the tutorial uses the testbed.
TESTBED = re.compile(r"^## .*real packets", re.MULTILINE)


def follow(start, end, executable, folder, slack):
    """Run the commands between two places of the page. On a difference, write the page afresh."""
    page = PAGE.read_text()
    for file in FILE.finditer(page):
        (folder / file["name"]).write_text(file["text"])
    variables = os.environ | {"PATH": f"{Path(executable).parent}:{os.environ['PATH']}"}

    def refreshed(step):
        done = subprocess.run(
            step["command"], shell=True, cwd=folder, env=variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        same = agrees(step["output"], done.stdout, slack)
        return step[0] if same else f"$ {step['command']}\n{done.stdout}"

    part, steps = STEP.subn(refreshed, page[start:end])
    fresh = folder / PAGE.name
    fresh.write_text(page[:start] + part + page[end:])
    assert steps > 1
    assert part == page[start:end], f"to take the new output: cp {fresh} {PAGE}"


def test_the_steps_without_a_testbed(executable, tmp_path):
    follow(0, TESTBED.search(PAGE.read_text()).start(), executable, tmp_path, slack=0)


@pytest.mark.emulation
@pytest.mark.virtual_clock
def test_the_steps_on_real_packets(executable, tmp_path):
    page = PAGE.read_text()
    follow(TESTBED.search(page).start(), len(page), executable, tmp_path, slack=0.02)


def test_a_difference_is_noticed():
    assert agrees("a  1.000\n...\nend", "a 1.001\nb\nc\nend", slack=0.02)
    for printed in ("a 1.030\nend", "b 1.000\nend", "a 1.000\nend\nmore", "a 1.000"):
        assert not agrees("a  1.000\n...\nend", printed, slack=0.02)
