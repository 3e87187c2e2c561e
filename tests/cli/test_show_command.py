"""The `show` and `topologies` commands."""

import json
import subprocess
import sys

import pytest

from linktomo.topologies.load import load


def test_show_says_how_the_input_was_understood(linktomo, tmp_path):
    (tmp_path / "net.txt").write_text("A B 2\nB B 1\n")
    done = linktomo("show", "net.txt", "--seed", 4)
    for words in ("edge list", "2 nodes, 1 link", "2, from the input", "from seed 4"):
        assert words in done.stdout
    assert "warning: 1 self-loop dropped" in done.stderr


def test_a_pipe(linktomo):
    done = linktomo("show", "/dev/stdin", "--json", input="A,B\nB,C\n")
    assert json.loads(done.stdout)["nodes"] == ["A", "B", "C"]


@pytest.mark.parametrize("name", ["out.csv", "out.graphml"])
def test_show_converts_and_never_overwrites(linktomo, tmp_path, name):
    assert linktomo("show", "sndlib/geant", "--out", name).returncode == 0
    assert linktomo("show", "grid:2x2", "--out", name).returncode == 2
    assert load(tmp_path / name).links == load("sndlib/geant").links


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["show"], "name a TOPOLOGY"),
        (["show", "sndlib/gaent"], "Did you mean sndlib/geant"),
        (["show", "Abilene"], "topozoo/Abilene"),
        (["show", "absent.csv"], "absent.csv: no such file"),
        (["show", "."], "neither edges.wt nor weights.intra"),
        (["show", "--custom", "x.py"], "x.py: cannot read it"),
        (["show", "grid:2x2", "--out", "x.png"], ".csv or .graphml"),
        (["topologies", "germny50"], "Did you mean sndlib/germany50"),
    ],
)
def test_mistakes(linktomo, words, message):
    done = linktomo(*words)
    assert done.returncode == 2
    assert message in done.stderr


def test_search(linktomo):
    found = json.loads(linktomo("topologies", "GÉANT", "sndlib", "--json").stdout)["topologies"]
    assert found == [{"name": "sndlib/geant", "nodes": 22, "links": 36}]


def test_loading_imports_no_heavy_library():
    code = (
        "import sys; from linktomo.topologies.load import load;"
        "load('sndlib/geant'); load('ba:9,2');"
        "print({'numpy', 'networkx', 'scipy', 'mininet'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
