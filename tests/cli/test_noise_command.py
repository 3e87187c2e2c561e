"""``linktomo noise --samples``."""

import json
import re
from pathlib import Path

import pytest

from linktomo.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "examples/ping.txt"
TRACES = ROOT.parent / "shared/noise"
FIELDS = ("samples", "lost", "min_ms", "median_ms", "mean_ms", "sd_ms")


@pytest.fixture
def described(tmp_path, capsys):
    def described(path, *flags):
        assert (
            main(
                ["noise", "--samples", str(path), "--json", "--out", str(tmp_path / "out"), *flags]
            )
            == 0
        )
        return json.loads(capsys.readouterr().out)

    return described


@pytest.mark.slow
@pytest.mark.skipif(not TRACES.exists(), reason="the public traces are not beside this checkout")
@pytest.mark.parametrize(
    ("name", "published", "lag_one", "interval_s", "moves"),
    [
        ("nist-ping.txt", (13448, 0, 172.7, 186.2, 189.577, 12.996), 0.48, None, True),
        ("ripe-atlas-11311.csv", (9995, 6, 161.187, 187.05, 180.802, 14.557), 0.61, 240, True),
        ("5g-vehicle.txt", (10511, 0, 14, 19, 19.636, 9.948), 0.63, 0.05, False),
    ],
)
def test_public_traces(described, name, published, lag_one, interval_s, moves):
    found = described(TRACES / name)
    assert [found[field] for field in FIELDS] == pytest.approx(published, abs=0.0006)
    assert found["autocorrelation"] == pytest.approx(lag_one, abs=0.005)
    assert found["interval_s"] == (interval_s and pytest.approx(interval_s, rel=0.15))
    assert (found["effective_samples"] < 50) == bool(found["moving_level_ms"]) == moves


def test_the_example_agrees_with_its_summary(described):
    found, log = described(EXAMPLE), EXAMPLE.read_text()
    sent, received = map(int, re.search(r"(\d+) packets transmitted, (\d+)", log).groups())
    summary = [float(ms) for ms in re.search(r"mdev = (\S+)", log)[1].split("/")]
    assert [found["samples"], found["lost"]] == [received, sent - received]
    assert [found[f"{x}_ms"] for x in ("min", "mean", "max", "sd")] == pytest.approx(
        summary, abs=0.003
    )
    assert found["format_version"] == 1


def test_the_page_has_every_chart_and_keeps_a_name_as_text(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("<script>.txt").write_text(EXAMPLE.read_text())
    assert main(["noise", "--samples", "<script>.txt"]) == 0
    [page] = [path.read_text() for path in tmp_path.glob("runs/*/report.html")]
    assert "Noise in &lt;script&gt;.txt" in page
    assert "<script>" not in page
    assert page.count('src="data:image/svg+xml') == 5
    for text in (page, capsys.readouterr().out):
        assert "Lost: 10 of 400 (2.5%), in 4 bursts" in text
        assert "every 3 s" in text


def test_the_reading_flags_apply(described, tmp_path):
    path = tmp_path / "pings.csv"
    path.write_text("č,čas\n" + "".join(f"{i},{i}000\n" for i in range(11)), encoding="cp1250")
    found = described(path, "--columns", "delay=čas", "--delay-unit", "us", "--encoding", "cp1250")
    assert found["mean_ms"] == pytest.approx(5)


@pytest.mark.parametrize(
    "words", [["sndlib/geant"], ["--jitter", "1"], ["--backend", "vm"], ["--probes", "9"]]
)
def test_testbed_flags_are_refused(words, capsys):
    assert main(["noise", "--samples", str(EXAMPLE), *words]) == 2
    flag = words[0] if words[1:] else "TOPOLOGY"
    assert f"{flag} is for the study on a testbed" in capsys.readouterr().err


def test_json_needs_samples(capsys):
    assert main(["noise", "--json"]) == 2
    assert "--json goes with --samples" in capsys.readouterr().err
