"""docs/lab.md on real watches: its commands, then the page, the shells and the end."""

import os
import re
import shlex
import time
from pathlib import Path

import pytest
from browser import chromium, console_errors, find, texts
from running import running, stored, wait_until
from terminal import check_that_a_shell_ends_with_its_watch, terminal_for

from linktomo.base.errors import InputError
from linktomo.experiments.watch import registry
from linktomo.experiments.watch.client import Client

LAB = Path(__file__).parents[3] / "docs" / "lab.md"


def lab_steps(part):
    """The words of each command in a part of the lab, and the lines that it should print."""
    text = LAB.read_text().split("\n## Part ")[part]
    blocks = re.findall(r"```console\n(.*?)```", text, re.DOTALL)
    for step in re.split(r"^\$ ", "".join(blocks), flags=re.MULTILINE)[1:]:
        # The VM would take minutes. tests/emulation/test_shell_in_vm.py has a watch in it.
        command, *lines = step.replace("--clock virtual", "--backend userspace").splitlines()
        program, *words = shlex.split(command)
        assert program == "linktomo"
        yield words, lines


def without_measurements(text):
    return " ".join(re.sub(r"(?<![\d.])\d+\.\d+(?![\d.])", "#", text).split())


def follow_the_lab(steps, linktomo):
    for words, expected in steps:
        done = linktomo(*words)
        assert done.returncode == 0, done.stderr
        printed = done.stdout + done.stderr
        for line in expected:
            assert without_measurements(line) in without_measurements(printed), printed


def use_mininet_s_prompt(executable, home):
    with terminal_for([executable, "shell"], cwd=home, HOME=str(home)) as screen:
        process = screen.process
        screen.type("", "mininet> ")
        screen.type("link s1 s10 down\n", "mininet> ")
        wait_until(lambda: not Client().state()["links"][2]["up"])
        screen.type("link s1 s10 up\n", "mininet> ")
        assert "1 received" in screen.type("h9 ping -c 1 h21\n", "mininet> ")
        screen.type("exit\n", "\n")
        assert process.wait(20) == 0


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
    (start, _), *steps = lab_steps(1)
    assert len(steps) >= 10
    with running([executable, *start], tmp_path) as watch:
        watch.wait_for("watching until")
        follow_the_lab(steps, linktomo)
        slow_a_link_from_the_page(Client())
        use_mininet_s_prompt(executable, tmp_path)

        assert linktomo("shell", "h2", "sh", "-c", "exit 7").returncode == 7
        assert linktomo("shell", "h2", "no-such-program").returncode == 127
        assert "did you mean 'fr1.fr'" in linktomo("shell", "fr1").stderr
        piped = linktomo("shell", input="h2 ping -c 1 h7\ndpctl dump-groups\n").stdout
        assert "1 received" in piped
        assert "type=select" in piped

        shell = [executable, "shell", "fr1.fr"]
        check_that_a_shell_ends_with_its_watch(shell, "h7:", "gr1.gr", watch, tmp_path)
        wait_until(lambda: not watch.processes(), 10)
    assert not list(Path(os.environ["TMPDIR"]).glob("*/*.token"))
    assert not registry.running()


@pytest.mark.emulation
def test_the_lab_s_hidden_scenario_on_a_small_network_and_sped_up(linktomo, executable, tmp_path):
    [(words, _)] = lab_steps(2)
    examples = LAB.parents[1] / "examples"
    words[words.index("sndlib/geant")] = examples / "campus.csv"
    (tmp_path / "examples").mkdir()
    (tmp_path / "examples/lab_faults.yaml").write_text(
        re.sub(
            r"(?<=_s: )\d+",
            lambda seconds: str(int(seconds[0]) / 100),
            (examples / "lab_faults.yaml").read_text(),
        )
    )
    with running([executable, *words], tmp_path) as watch:
        watch.wait_for("watching for 6 s")
        client = Client()
        with pytest.raises(InputError, match="plays a scenario"):
            client.change("north", "south", cut=True)
        while (state := client.state())["hidden"]:
            assert {link["configured_ms"] for link in state["links"]} == {None}
            time.sleep(0.2)
        said = watch.process.stderr.read()
        assert watch.finish()[0] == 0
    # The terminal lists the events only at the end, so each line says when its event happened.
    assert len(re.findall(r"\] at 0:\d\d:\d\d, set: ", said)) == said.count("set: ") == 3, said
    score = stored(tmp_path / "faults", "score.json")
    assert score == state["score"]
    assert score["completed"]
    assert score["events"][0]["found_by"] == "probes"
    assert (tmp_path / "faults/replay.html").is_file()
    words[words.index("--scenario") + 1] = tmp_path / "examples/lab_faults.yaml"
    key = linktomo(*words, "--key").stdout.splitlines()[1:]
    links = [f"{event['source']} – {event['target']}" for event in score["events"]]
    assert [row.split("  ")[0] for row in key] == links
