import csv
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulated import plan_of

from linktomo.base.errors import InputError
from linktomo.storage.measurement_file import (
    MeasurementWriter,
    read_measurements,
    write_measurements,
)
from linktomo.tomography.inference.observations import Probe

PLAN = plan_of(["axb", "bxc", "axc"])
SAMPLE = Path(__file__).parent / "samples" / "v1" / "measurements.csv"


@pytest.fixture
def read(tmp_path):
    def run(content):
        path = tmp_path / "probes.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_measurements(path, PLAN)

    return run


def test_the_sample_of_version_1_is_read_by_us_and_by_others():
    probes, warnings = read_measurements(SAMPLE, PLAN)
    assert (probes[0], warnings) == (Probe(0, 2.875, None, 3.375, 3.625, 40000, 0.0), ())
    rows = list(csv.DictReader(SAMPLE.read_text().splitlines()))
    assert [(row["path"], row["delay_ms"]) for row in (rows[0], rows[-1])] == [
        ("0", "2.875"),
        ("1", ""),
    ]


delays = st.none() | st.floats(-1e9, 1e9).filter(lambda ms: ms == 0 or abs(ms) > 1e-20)
any_probe = st.integers(0, 2).flatmap(
    lambda path: st.builds(
        Probe,
        st.just(path),
        delays,
        st.sampled_from([None, path]),
        delays,
        delays,
        st.none() | st.integers(0, 65535),
        delays,
        st.booleans(),
    )
)


@given(st.lists(any_probe, max_size=5))
def test_any_probes_are_read_back_exactly(tmp_path_factory, probes):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    write_measurements(probes, path)
    assert read_measurements(path, PLAN)[0] == probes


def test_appended_probes_are_on_disk_at_once_and_no_file_is_overwritten(tmp_path):
    path = tmp_path / "probes.csv"
    with MeasurementWriter(path) as writer:
        assert read_measurements(path, PLAN) == ([], ())
        writer.append([Probe(0, 0.1 + 0.2)])
        writer.append([Probe(1, None)])
        assert read_measurements(path, PLAN) == ([Probe(0, 0.1 + 0.2), Probe(1, None)], ())
    with pytest.raises(FileExistsError):
        MeasurementWriter(path)


@pytest.mark.parametrize("with_stalls", [False, True])
def test_a_file_cut_at_any_byte_is_never_misread(read, tmp_path, with_stalls):
    data, (whole, _) = SAMPLE.read_bytes(), read_measurements(SAMPLE, PLAN)
    if with_stalls:
        whole = [probe._replace(stalled=True) for probe in whole[:3]]
        write_measurements(whole, tmp_path / "stalled.csv")
        data = (tmp_path / "stalled.csv").read_bytes()
    for length in range(data.index(b"\n"), len(data)):
        probes, warnings = read(data[:length])
        assert probes == whole[: data[: length + 1].count(b"\n") - 1]
        assert bool(warnings) == (b"\n" not in data[length - 1 : length + 1])


def test_a_full_disk_leaves_whole_rows(tmp_path):
    program = """
import resource, sys
from linktomo.storage.measurement_file import MeasurementWriter, Probe
resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))
with MeasurementWriter(sys.argv[1]) as writer:
    writer.append([Probe(0, 12.345678)] * 50)
"""
    path = tmp_path / "probes.csv"
    done = subprocess.run([sys.executable, "-Bc", program, path], capture_output=True, text=True)
    assert f"File too large: '{path}'" in done.stderr
    assert read_measurements(path, PLAN) == ([Probe(0, 12.345678)] * 5, ())


@pytest.mark.parametrize(
    "content",
    [
        "\ufeffpath,delay_ms\r\n0,1.5\r\n1,\r\n2,-0.25\r\n",
        "path\tdelay_ms\n0\t1.5\n1\t\n2\t-0.25\n".encode("utf-16"),
        "Path;Delay (µs)\n0;1500\n1;\n2;-250\n".encode("cp1252"),
        "path;delay_ms\n0;1,5\n\n1;\n;\n2;-0,25\n",
        "Lab 3\n\nsite,LATENCY,Path ID\nx,1.5ms,0\ny,lost,1.0\nz,−250us,2\n",
        "# path, delay_ms\n0, 1.5\n1, NaN\n2, -0.25\n",
        "0,1.5\n1,\n2,-0.25\n",
        "0 1.5\n1 *\n2 -0.25",
        ",path,delay_ms,sent\n0,0,1.5,1 May\n1,1,NA,1 May\n2,2,-2.5e-1,1 May\n",
    ],
)
def test_tables_as_people_save_them(read, content):
    assert read(content)[0] == [Probe(0, 1.5), Probe(1, None), Probe(2, -0.25)]


@pytest.mark.parametrize(
    ("content", "probes", "warning"),
    [
        ("path,delay_ms\n0,1.5\n1", [Probe(0, 1.5)], "line 3 was cut off"),
        ("path,delay_ms\n0,1.5", [Probe(0, 1.5)], "line 2 has no line end"),
        ("path,delay_ms,back\n0,3,0\n", [Probe(0, 3)], "not used: 'back'"),
        ("path,delay_ms\n0,-1\n", [Probe(0, -1)], "if it means a lost probe"),
    ],
)
def test_a_doubtful_reading_is_said(read, content, probes, warning):
    found, (said,) = read(content)
    assert found == probes
    assert warning in said


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("path,delay_ms\n0,1\n1,soon\n", "line 3: delay_ms 'soon' is not a number"),
        ("path,delay_ms\n0,1\n1,inf\n", "line 3: .* not finite"),
        ("path,delay_ms\n0,1\n1,--2\n", "line 3: "),
        ("path,delay_ms\n0,1\n1,-+2\n", "line 3: "),
        ("path,delay_ms\n0,1\n-1,2\n", "line 3: path '-1' is negative"),
        ("path,delay_ms\n0,1\n0.5,2\n", "line 3: .* not a whole number"),
        ("path,delay_ms\n0,1\n,2\n", "line 3: the row names no path"),
        ("path,delay_ms\n0,1\n1,2,5\n", "line 3: the row has 3 cells"),
        ("path,delay_ms,return_path\n0,1,1\n", "line 2: return_path 1 does not join"),
        ("path,delay_ms,format_version\n0,1,2\n", "format version 2"),
        ("path,delay_ms,stalled\n0,1,\n0,1,maybe\n", "line 3: stalled should be 1 or empty"),
        ("path,rtt\n0,1\n", "no column for delay_ms"),
        ("path\n0\n1\n", "only one column"),
        ("", "no rows"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_cut_off_line_is_left_out_in_any_encoding(read, encoding):
    assert read("path,delay_ms,site\n0,1.5,é\n1,25µ".encode(encoding))[0] == [Probe(0, 1.5)]


def test_a_damaged_byte_far_into_a_file_is_named_by_its_line(read):
    rows = "path,delay_ms,site\n" + f"0,1,{'é' * 500}\n" * 3000
    with pytest.raises(InputError, match="line 3002: this is not utf-8"):
        read(rows.encode() + b"0,1,\xff\n")
