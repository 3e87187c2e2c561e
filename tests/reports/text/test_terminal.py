"""Tables and progress on a terminal, and what a pipe gets in their place."""

import io
import socket
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console
from terminal import ERASE_LINE, left_on_screen, on_terminal

from linktomo.reports.text.table import FoldedText, Printout, TableColumn, TextTable, text_width
from linktomo.reports.text.terminal import draw

ODD_NAMES = ["[bold]a[/bold]", ":smile:", "\x1b[2Jb", "FAILED", "[/]"]
VERDICTS = """
from linktomo.cli import console
from linktomo.reports.text.table import TextTable, VerdictText
table = TextTable.of_rows(["link", "ms"], [["a", "1.0"]], notes=[VerdictText("FAILED: slow")])
console.show(table, VerdictText("PASSED: well"), VerdictText("INCONCLUSIVE: noisy"))
"""
# Each step lasts until it has been drawn, however slow the machine is.
LONG_WORK = """
import sys, time
from linktomo.cli import console

class Watched:
    seen = ""
    def write(self, text):
        Watched.seen += text
        return sys.__stderr__.write(text)
    def __getattr__(self, name):
        return getattr(sys.__stderr__, name)

def wait_for(text):
    deadline = time.monotonic() + 30
    while sys.stderr.isatty() and text not in Watched.seen and time.monotonic() < deadline:
        time.sleep(0.02)

sys.stderr = Watched()
progress = console.untimed_progress()
progress("booting [red]")
wait_for("working")
progress.advance(3, 10, "probes")
wait_for("3 of 10")
console.warn("late")
console.show("the result")
progress("afterwards")
"""


def drawn(table, width):
    console = Console(file=io.StringIO(), width=width, height=24, color_system=None)
    draw(Printout(table), console)
    return console.file.getvalue().splitlines()


@given(
    names=st.lists(st.text("ab 東–", min_size=1, max_size=70), min_size=1, max_size=3),
    columns=st.integers(1, 8),
    note=st.text("xy ", max_size=120),
    width=st.integers(5, 160),
)
def test_a_table_fits_the_window_and_no_number_is_cut(names, columns, note, width):
    rows = [
        [name, *(f"{row}.{column}00 to 9{row}.{column}00" for column in range(columns))]
        for row, name in enumerate(names)
    ]
    table = TextTable.of_rows(["link", *["95% interval"] * columns], rows, 1, [note] * len(rows))
    lines = drawn(table, width)
    assert all(sum(cell in line for line in lines) == 1 for row in rows for cell in row[1:])
    assert sum(line.count("x") for line in lines) == note.count("x") * len(rows)
    assert max(map(text_width, lines)) <= max(width, 33)  # a name's least, and one interval


def test_a_wide_window_shows_the_lines_that_a_pipe_gets():
    table = TextTable.of_rows(["link", "ms"], [["東京", "1.5"], ["b", "12.0"]], notes=["", "slow"])
    assert [line.rstrip() for line in drawn(table, 80)] == list(table.lines())


def test_every_part_of_a_table_repeats_the_names():
    table = TextTable.of_rows(["from", "to", "ms", "loss"], [["a", "b", "1.000", "2.00"]], 2)
    rows = [line.split() for line in drawn(table, 16) if line.startswith("a")]
    assert rows == [["a", "b", "1.000"], ["a", "b", "2.00"]]


@pytest.mark.parametrize(
    ("width", "parts"),
    [(24, ["1.0 2.0 3.0"]), (18, ["1.0", "2.0 3.0"]), (12, ["1.0", "2.0", "3.0"])],
)
def test_an_interval_stays_beside_its_value_if_both_fit(width, parts):
    columns = [TableColumn("link", ["a"], True), TableColumn("ms", ["1.0"])]
    columns += [TableColumn("sd", ["2.0"]), TableColumn("95%", ["3.0"], with_previous=True)]
    rows = [line.split() for line in drawn(TextTable(columns), width) if line.startswith("a")]
    assert [" ".join(row[1:]) for row in rows] == parts


def test_folded_text_is_folded_anew():
    assert [line.rstrip() for line in drawn(FoldedText("ab cd ef\n  gh"), 6)] == ["ab cd", "ef gh"]


def test_a_long_table_keeps_every_row_and_still_parts_its_columns():
    numbers = [f"{row:020}" for row in range(100_000)]
    columns = [TableColumn("link", ["a"] * len(numbers), True), *[TableColumn("ms", numbers)] * 2]
    lines = drawn(TextTable(columns), 40)
    assert (len(lines), max(map(len, lines))) == (2 * 100_001 + 1, 26)


@pytest.mark.parametrize("width", [40, 200])
def test_names_stay_text(executable, tmp_path, width):
    rows = "".join(f"hub,{name}\n" for name in ODD_NAMES)
    (tmp_path / "net.csv").write_text(f"source,target\n{rows}")
    status, written = on_terminal([executable, "show", "net.csv"], width, tmp_path)
    lines = left_on_screen(written)
    assert {line.split()[1] for line in lines if line.startswith("hub")} == {
        name.replace("\x1b", "\\x1b") for name in ODD_NAMES
    }
    assert status == 0
    assert "\x1b[2J" not in written
    assert "31m" not in written
    assert max(len(line) for line in lines if not line.startswith("warning")) <= width


def test_verdicts_are_in_colour():
    _, written = on_terminal([sys.executable, "-c", VERDICTS])
    for colour, word in [(31, "FAILED"), (32, "PASSED"), (33, "INCONCLUSIVE")]:
        assert f"\x1b[1;{colour}m{word}\x1b[0m:" in written


@pytest.mark.parametrize("variables", [{"NO_COLOR": "1"}, {"TERM": "dumb"}])
def test_colour_can_be_refused(variables):
    _, written = on_terminal([sys.executable, "-c", VERDICTS], **variables)
    assert "\x1b" not in written
    assert "FAILED: slow" in written


def test_a_pipe_gets_whole_plain_lines_without_loading_the_terminal_code(monkeypatch):
    monkeypatch.setenv("COLUMNS", "10")
    monkeypatch.setenv("FORCE_COLOR", "1")
    program = f"{VERDICTS}\nimport sys; print('rich.console' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == (
        "link   ms\na     1.0  FAILED: slow\nPASSED: well\nINCONCLUSIVE: noisy\nFalse\n"
    )


def test_the_status_line_shows_a_spinner_then_a_bar_and_leaves_no_trace():
    status, written = on_terminal([sys.executable, "-c", LONG_WORK], width=60, NO_COLOR="1")
    assert status == 0
    assert "⠋ working" in written
    assert f"{ERASE_LINE}{'━' * 6:20} 3 of 10 probes" in written
    lines = ["booting [red]", "warning: late", "the result", "afterwards", ""]
    assert left_on_screen(written) == lines


def test_piped_progress_is_plain_lines():
    done = subprocess.run([sys.executable, "-c", LONG_WORK], capture_output=True, text=True)
    assert done.stderr == "booting [red]\nwarning: late\nafterwards\n"


@pytest.mark.slow
def test_send_draws_a_bar_and_then_its_result(executable):
    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind(("127.0.0.1", 0))
        to = ["127.0.0.1", "--port", silent.getsockname()[1]]
        status, written = on_terminal([executable, "send", *to, "--count", 3, "--timeout", 2000])
    assert status == 1
    assert "3 of 3 probes sent" in written
    assert left_on_screen(written)[0].startswith("3 sent, 3 lost")
