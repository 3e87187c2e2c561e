"""The statistics of one series of delays, in which NaN stands for a lost probe."""

from collections.abc import Iterator
from math import ceil, floor, log10
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from linktomo.tomography.inference.time_series import variance_inflation
from linktomo.tomography.least_squares import Floats

Z95 = 1.96
SPACINGS = (1, 3, 10, 30, 100)  # use every probe, every third, and so on
_LONGEST_FFT = 2**18  # a longer series is summed in blocks first, which bounds the memory
_SHORT = 1000  # samples; in a longer series, the autocorrelations have little bias
_PARTS = 10  # a stretch longer than 1/10 of the series is close to its mean merely by overlap
_MOST_TRIALS = 5000  # of each number of probes in a long series: enough for a 95th percentile

Flags = NDArray[np.bool_]
Trials = Iterator[tuple[int, Floats, NDArray[np.int32]]]  # n, and each trial's sum and answers


class Need(NamedTuple):
    """How many probes to send, so that their mean is within a precision 95 times in 100."""

    precision_ms: float
    spacing: int | None  # in multiples of the series' own; None spreads them over all of it
    probes: int | None  # None if no number will do
    checked: bool  # by brute force on the series; false if it is too short for that


class NoiseProfile(NamedTuple):
    samples: int  # those not lost
    lost: int
    min_ms: float
    median_ms: float
    mean_ms: float
    p95_ms: float
    p99_ms: float
    max_ms: float
    sd_ms: float
    autocorrelation: float  # at lag 1
    effective_samples: float
    moving_level_ms: tuple[float, float] | None  # the range of the tenths' means, if it moves
    loss_bursts: dict[int, int]  # how many runs of losses there are of each length
    needs: list[Need]


def describe(delays_ms: Floats) -> NoiseProfile:
    answered = ~np.isnan(delays_ms)
    samples = int(answered.sum())
    percentiles = np.percentile(delays_ms[answered], [0, 50, 95, 99, 100], overwrite_input=True)
    least, median, p95, p99, most = percentiles.tolist()
    mean = float(delays_ms.mean(where=answered))
    errors = deviations(delays_ms)
    sd = float(np.sqrt(errors @ errors / (samples - 1)))
    level = _moving_level(delays_ms[answered])
    edges = np.flatnonzero(np.diff(answered, prepend=True, append=True))
    lengths, bursts = np.unique(edges[1::2] - edges[::2], return_counts=True)
    return NoiseProfile(
        *(samples, len(delays_ms) - samples, least, median, mean, p95, p99, most, sd),
        autocorrelation(errors, answered, 1),
        max(1.0, samples / _correlation_time(errors)),
        level,
        dict(zip(lengths.tolist(), bursts.tolist(), strict=True)),
        list(_needs(errors, answered, sd, steady=level is None)),
    )


def deviations(delays_ms: Floats) -> Floats:
    """Each delay less the mean. A lost probe keeps its place as a 0, so lags stay true to time."""
    answered = ~np.isnan(delays_ms)
    errors: Floats = delays_ms - delays_ms.mean(where=answered)
    errors[~answered] = 0
    return errors


def autocorrelation(errors: Floats, answered: Flags, lag: int) -> float:
    """Of `deviations`. It is scaled up for the pairs that a loss has broken."""
    pairs = np.count_nonzero(answered[lag:] & answered[:-lag])
    scale = answered.mean() * (len(errors) - lag) / max(pairs, 1)
    return float(np.clip(scale * (errors[lag:] @ errors[:-lag]) / (errors @ errors), -1, 1))


def _correlation_time(errors: Floats) -> float:
    """How many samples are worth one independent sample: 1 + twice the autocorrelations' sum.

    Far lags hold only sampling noise, so the sum ends where two neighbours no longer add up to
    a positive number (Geyer's initial positive sequence). That sum is too small in a short
    series, where the solver's estimate from lag 1, with its correction for bias, is the safer.
    """
    sums = np.add.reduceat(errors, np.arange(0, len(errors), ceil(len(errors) / _LONGEST_FFT)))
    products = np.fft.irfft(abs(np.fft.rfft(sums, 2 * len(sums))) ** 2)[: len(sums) // 2 * 2]
    pairs = products[::2] + products[1::2]
    total = 2 * pairs[np.logical_and.accumulate(pairs > 0)].sum() - products[0]
    all_lags = total / (errors @ errors) if total > 0 else 1
    lag_one = variance_inflation([errors.tolist()], "mean")[0] if len(errors) < _SHORT else 1
    return float(np.clip(max(all_lags, lag_one), 1, len(errors)))


def _moving_level(delays_ms: Floats) -> tuple[float, float] | None:
    """An F test of batch means: do the tenths differ by more than their own batches explain?"""
    batches = min(_PARTS, len(delays_ms) // _PARTS)
    if batches < 2:
        return None
    means = [part.mean() for part in np.array_split(delays_ms, _PARTS * batches)]
    tenths = np.reshape(means, (_PARTS, batches))
    levels, within = tenths.mean(axis=1), tenths.var(axis=1, ddof=1).mean()
    ratio = batches * levels.var(ddof=1) / max(within, 1e-30)
    moves = fdtrc(_PARTS - 1, _PARTS * (batches - 1), ratio) < 0.001
    return (float(levels.min()), float(levels.max())) if moves else None


def _needs(errors: Floats, answered: Flags, sd_ms: float, steady: bool) -> Iterator[Need]:
    """The larger of two answers: what brute force finds, and what the central limit theorem says.

    The theorem needs a steady level, unless the probes are spread over the whole series.
    """
    decade = floor(log10(sd_ms))
    round_ms = (float(f"{m}e{decade - down}") for down in range(-1, 3) for m in (5, 2, 1))
    precisions = [ms for ms in round_ms if ms <= 2 * sd_ms][:6]
    for spacing in (*(k for k in SPACINGS if k == 1 or k * _PARTS**2 <= len(errors)), None):
        trials = _stretches(errors, answered, spacing) if spacing else _spreads(errors, answered)
        measured = {n: _error_95(sums, counts) for n, sums, counts in trials}
        longest = max(measured)
        variance = sd_ms**2 / answered.mean()
        variance *= _correlation_time(errors[::spacing]) if spacing else 1
        for precision in precisions:
            too_few = max((n for n, error in measured.items() if error > precision), default=0)
            probes = min((n for n in measured if n > too_few), default=longest + 1)
            if steady or not spacing:
                probes = max(probes, ceil(variance * (Z95 / precision) ** 2))
            checked = probes <= longest
            will_do = (steady or checked) if spacing else probes <= len(errors)
            yield Need(precision, spacing, probes if will_do else None, checked)


def _stretches(errors: Floats, answered: Flags, spacing: int) -> Trials:
    """Runs of n probes at one spacing, from many starting points."""
    size, random = len(errors) // spacing * spacing, np.random.default_rng(0)
    # Running totals over every `spacing`-th probe, so that a run's sum is one subtraction.
    sums, counts = np.zeros(size + spacing), np.zeros(size + spacing, np.int32)
    for values, totals in ((errors, sums), (answered, counts)):
        totals[spacing:] = values[:size]
        totals.reshape(-1, spacing).cumsum(0, totals.dtype, totals.reshape(-1, spacing))
    for n in log_spaced(1, max(1, size // spacing // _PARTS)):
        places = size - (n - 1) * spacing
        starts = random.integers(0, places, _MOST_TRIALS) if places > 10**5 else np.arange(places)
        ends = starts + n * spacing
        yield n, sums[ends] - sums[starts], counts[ends] - counts[starts]


def _spreads(errors: Floats, answered: Flags) -> Trials:
    """n probes at even steps from one end of the series to the other, from each starting point."""
    for n in log_spaced(1, min(len(errors) // _PARTS, 10**5)):
        step = len(errors) / n
        starts = np.linspace(0, step - 1, min(int(step), _MOST_TRIALS, 10**6 // n + _PARTS))
        places = (starts[:, None] + step * np.arange(n)).round().astype(np.int32)
        yield n, errors[places].sum(axis=1), answered[places].sum(axis=1)


def _error_95(sums: Floats, counts: NDArray[np.int32]) -> float:
    """Of the means of those trials in which any probe was answered."""
    misses = abs(sums[counts > 0] / counts[counts > 0])
    return float(np.percentile(misses, 95, method="higher")) if len(misses) else np.inf


def log_spaced(first: int, last: int, most: int = 60) -> list[int]:
    return sorted({round(value) for value in np.geomspace(first, last, most).tolist()})
