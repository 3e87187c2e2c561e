"""Time and peak memory to describe ten million delay samples, beside what users would write.

    python benchmarks/samples.py [--samples N] [FORMAT ...]

The baselines only read the file and take its mean. linktomo is measured twice: reading, and the
whole command with its page. irtt's file holds a tenth as many, as its size limit comes sooner.
Each figure comes from a fresh process, and times are processor time, with imports.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

IRTT_TRIP = (
    '{{"seqno": {i}, "lost": "false", "timestamps": {{"client": {{"receive": {{"wall": {i}9, '
    '"monotonic": {i}9}}, "send": {{"wall": {i}0, "monotonic": {i}0}}}}, "server": {{"receive": '
    '{{"wall": {i}4, "monotonic": {i}4}}, "send": {{"wall": {i}5, "monotonic": {i}5}}}}}}, '
    '"delay": {{"receive": 1, "rtt": {ms}e6, "send": 1}}, "ipdv": {{"receive": 1, "rtt": 1}}}},\n'
)
PANDAS = "import pandas; mean = pandas.read_csv(path, sep={!r})[{!r}].mean()"
# For each format: its first line, its rows, the baseline's name, and the baseline.
FORMATS = {
    "column": ("", "{ms}\n", "numpy.loadtxt", "import numpy; mean = numpy.loadtxt(path).mean()"),
    "table": ("epoch;rtt;flag\n", "{i};{ms};0\n", "pandas", PANDAS.format(";", "rtt")),
    "measurements": (
        "path,delay_ms,return_path,raw_ms,user_ms,source_port,sent_s,format_version\n",
        "0,{ms},,{ms},{ms},45247,{i},1\n",
        "pandas",
        PANDAS.format(",", "delay_ms"),
    ),
    "ping": (
        "PING 192.0.2.1 (192.0.2.1) 56(84) bytes of data.\n",
        "[{i}.5] 64 bytes from 192.0.2.1: icmp_seq={seq} ttl=57 time={ms} ms\n",
        "re.findall",
        "import re; found = re.findall(r'time=(\\S+)', open(path).read()); "
        "mean = sum(map(float, found)) / len(found)",
    ),
    "irtt": (
        '{"round_trips": [\n',
        IRTT_TRIP,
        "json.load",
        "import json; trips = json.load(open(path))['round_trips']; "
        "mean = sum(trip['delay']['rtt'] for trip in trips) / len(trips) / 1e6",
    ),
}
COMMAND = """
import contextlib, io, json
from linktomo.cli.main import main
from linktomo.storage import samples_file
def read(*args, read=samples_file.read_samples, **keywords):
    samples = read(*args, **keywords)
    report()
    return samples
samples_file.read_samples = read
with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
    main(["noise", "--samples", path, "--json", "--out", path + ".out"])
mean = json.loads(out.getvalue())["mean_ms"]
"""
MEASURE = """
import re, sys, time
def report():
    peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) // 1024
    print(f"{{time.process_time():8.1f}}{{peak:6}}", end="", file=sys.__stdout__)
path = sys.argv[1]
{}
report()
print("|", mean)
"""


def measure(code: str, path: Path, mean_ms: float) -> str:
    output = subprocess.check_output([sys.executable, "-c", MEASURE.format(code), path], text=True)
    figures, _, mean = output.partition("|")
    if abs(float(mean) - mean_ms) > 1e-6:
        sys.exit(f"{path.name}: the mean is {mean_ms}, but was read as {mean}")
    return figures


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--samples", type=int, default=10**7)
    parser.add_argument("formats", nargs="*", default=FORMATS)
    args = parser.parse_args()
    noise = np.random.default_rng(0).exponential(size=args.samples)
    series = (20 + lfilter([1], [1, -0.8], noise)).round(3)
    print("format         samples  MiB  read s   MiB   all s   MiB  base s   MiB")
    for kind in args.formats:
        first, row, name, baseline = FORMATS[kind]
        delays = series[: len(series) // 10] if kind == "irtt" else series
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, kind)
            with path.open("w") as file:
                file.write(first)
                for i, ms in enumerate(delays.tolist(), 1):
                    file.write(row.format(i=i, seq=i % 2**16, ms=ms))
                if kind == "irtt":
                    file.seek(file.tell() - 2)
                    file.write("]}")
            figures = "".join(measure(code, path, delays.mean()) for code in (COMMAND, baseline))
            size = path.stat().st_size >> 20
            print(f"{kind:<13}{len(delays):>9}{size:>5}{figures}  {name}", flush=True)


if __name__ == "__main__":
    main()
