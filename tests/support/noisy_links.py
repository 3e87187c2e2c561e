"""Simulated probes over links with several kinds of noise. Nothing here is a measurement.

A noise is a function of a random generator and a shape. It gives a row of delays for each link, in
time order, with a standard deviation of about 1.
"""

from array import array
from functools import cache
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from linktomo.tomography.inference.equations import Equation
from linktomo.tomography.inference.path_statistics import reduce_paths

TRACES = Path(__file__).resolve().parents[3] / "shared/noise"
TRACE_FILES = {
    "nist": ("nist-ping.txt", {}),
    "ripe": ("ripe-atlas-11311.csv", {"delimiter": ";", "skiprows": 1, "usecols": 1}),
    "5g": ("5g-vehicle.txt", {"skiprows": 1, "usecols": 2}),
}
TRACE_PACE = 3  # samples of a trace that pass while every path gets one probe


def uniform(rng, shape):
    return rng.uniform(-(3**0.5), 3**0.5, shape)


def netem(name):
    """Independent draws from one of netem's own tables, which iproute2 installs."""

    def draw(rng, shape):
        return rng.choice(netem_table(name), shape)

    return draw


@cache
def netem_table(name):
    """In multiples of the jitter. Uniform jitter has no file."""
    if name == "uniform":
        return np.linspace(-1, 1, 4096)
    file = next(Path("/usr").glob(f"lib*/**/tc/{name}.dist"))
    lines = [line for line in file.read_text().splitlines() if not line.startswith("#")]
    return np.array(" ".join(lines).split(), float) / 8192


def queue(rng, shape, load=0.6):
    """The waits in an M/M/1 queue, by Lindley's recursion."""
    warm_up = 100
    longer = shape[0], shape[1] + warm_up
    walk = np.cumsum(rng.exponential(1, longer) - rng.exponential(1 / load, longer), axis=1)
    waits = walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0)
    return waits[:, warm_up:] * (1 - load) / (load * (2 - load)) ** 0.5


def autoregressive(rng, shape, correlation=0.8):
    shocks = rng.normal(size=shape)
    shocks[:, 1:] *= (1 - correlation**2) ** 0.5
    return lfilter([1], [1, -correlation], shocks)


def trace(name, part=(0, 1)):
    """Each link plays its own stretch of this part of a real trace, and wraps round at its end."""
    file, layout = TRACE_FILES[name]
    samples = np.loadtxt(TRACES / file, **layout)
    samples = samples[samples > 0]
    samples = (samples - samples.min()) / samples.std()
    samples = samples[int(part[0] * len(samples)) : int(part[1] * len(samples))]

    def play(rng, shape):
        starts = rng.integers(len(samples), size=(shape[0], 1))
        return samples[(starts + np.arange(shape[1])) % len(samples)]

    return play


def probe(plan, noise, count, rng, *, pace=None, in_turn=False, strays=0.0, legs=1):
    """Each path's delays in sending order, and each link's delays over the same time.

    The paths are probed in ``count`` rounds, each of which lasts ``pace`` of a link's samples: by
    default, one for each crossing. With ``in_turn`` they are probed one after another instead.
    A share of ``strays`` is 2 to 12 ms late, which is no link's doing. A round trip has 2 ``legs``.
    """
    links, paths = len(plan.links), len(plan.paths)
    slots = paths * legs
    pace = pace or slots
    series = rng.uniform(5, 15, (links, 1)) + rng.uniform(0.2, 1, (links, 1)) * noise(
        rng, (links, count * pace)
    )
    if in_turn:
        times = np.arange(slots * count).reshape(slots, count)
    else:
        order = rng.random((slots, count)).argsort(axis=0)
        times = (np.arange(count) * slots + order) * pace // slots
    crossed = [plan.links_on(path) for path in plan.paths] * legs
    delays = np.array(
        [series[np.ix_(*each)].sum(axis=0) for each in zip(crossed, times, strict=True)]
    )
    delays = delays.reshape(legs, paths, count).sum(axis=0)
    return delays + (rng.random(delays.shape) < strays) * rng.uniform(2, 12, delays.shape), series


def equations(delays, legs=1):
    return [
        Equation(path, path if legs == 2 else None, len(row), array("d", row.tobytes()))
        for path, row in enumerate(delays)
    ]


def true_delays(series, statistic):
    """Each link's own statistic. The two that sort use an even sample, to save time."""
    if statistic in ("min", "mean"):
        return getattr(series, statistic)(axis=1)
    sample = series[:, :: 1 + series.shape[1] // 12_000]
    return np.array([path.delay_ms for path in reduce_paths(sample, statistic)])


def noises(part=(0, 1)):
    """Each noise by name, with its keywords for ``probe``. Traces play only this ``part``."""
    traces = TRACE_FILES if TRACES.is_dir() else ()
    return {
        "uniform": (uniform, {}),
        "strays": (uniform, {"strays": 0.05}),
        **{name: (netem(name), {}) for name in ("normal", "pareto", "paretonormal")},
        "queue": (queue, {}),
        "correlated": (autoregressive, {"in_turn": True}),
        **{name: (trace(name, part), {"pace": TRACE_PACE}) for name in traces},
    }
