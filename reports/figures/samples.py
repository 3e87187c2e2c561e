"""The charts of a series of delay samples."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from linktomo.reports.figures.style import BLUE, GREY, PAGE, PALE_BLUE, print_style
from linktomo.reports.noise_profile import (
    Z95,
    NoiseProfile,
    autocorrelation,
    deviations,
    log_spaced,
)
from linktomo.tomography.least_squares import Floats

_POINTS = 600  # along a curve, so that the page's size does not grow with the series


def sample_charts(delays_ms: Floats, profile: NoiseProfile) -> dict[str, bytes]:
    """Each chart as SVG, by name."""
    drawers = {"series": _series, "distribution": _distribution, "tail": _tail}
    drawers |= {"correlation": _correlation} | ({"bursts": _bursts} if profile.lost else {})
    charts = {}
    with print_style():
        for name, draw in drawers.items():
            figure = Figure((1.4 * PAGE if name == "series" else 0.7 * PAGE, 2.2))
            draw(figure.add_subplot(), delays_ms, profile)
            image = io.BytesIO()
            figure.savefig(image, format="svg", metadata={"Date": None})
            charts[name] = image.getvalue()
    return charts


def _plain_numbers(logarithmic: Axis) -> None:
    logarithmic.set_major_formatter("{x:,.10g}")
    logarithmic.set_minor_formatter("")


def _series(axes: Axes, delays: Floats, profile: NoiseProfile) -> None:
    step = -(-len(delays) // _POINTS)
    starts = np.arange(0, len(delays), step)
    answered = np.add.reduceat(~np.isnan(delays), starts, dtype=np.int32)
    with np.errstate(invalid="ignore"):  # a block in which all were lost leaves a gap
        means = profile.mean_ms + np.add.reduceat(deviations(delays), starts) / answered
    if step > 1:
        low, high = np.fmin.reduceat(delays, starts), np.fmax.reduceat(delays, starts)
        axes.fill_between(starts, low, high, color=PALE_BLUE, lw=0, label=f"range of {step:,}")
    label = f"mean of {step:,}" if step > 1 else "delay"
    axes.plot(starts, means, ".-", color=BLUE, lw=0.7, markersize=1.5, label=label)
    if len(lossy := starts[answered < np.diff(starts, append=len(delays))]):
        axes.plot(lossy, 0 * lossy, "r|", transform=axes.get_xaxis_transform(), label="loss")
    if 0 < 10 * profile.median_ms < profile.max_ms and profile.min_ms > 0:
        axes.set_yscale("log")  # else a few spikes would flatten all the rest
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        _plain_numbers(axes.yaxis)
    axes.set(xlabel="probe, in the order sent", ylabel="delay, ms", xmargin=0.005)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)


def _distribution(axes: Axes, delays: Floats, profile: NoiseProfile) -> None:
    # Tools round their delays. Bars that held unequal numbers of possible values would be jagged.
    grain = np.nanmin(np.diff(np.unique(delays[:100_000])), initial=profile.sd_ms)
    span = profile.p99_ms - profile.min_ms
    width = grain * max(1, round(span / min(80, 2 * profile.samples**0.5) / grain))
    edges = profile.min_ms - grain / 2 + width * np.arange((span + grain / 2) // width + 2)
    axes.stairs(
        100 * np.histogram(delays, edges)[0] / profile.samples, edges, fill=True, color=BLUE
    )
    axes.set(xlabel="delay, ms, up to the 99th percentile", ylabel="% of samples")


def _tail(axes: Axes, delays: Floats, profile: NoiseProfile) -> None:
    ranks = np.array(log_spaced(1, profile.samples, _POINTS))
    ordered = np.sort(delays)[profile.samples - ranks]  # NaN sorts last
    axes.semilogy(ordered, 100 * ranks / profile.samples, color=BLUE, drawstyle="steps-post")
    axes.set(xlabel="delay, ms", ylabel="% at least this slow")
    _plain_numbers(axes.yaxis)


def _correlation(axes: Axes, delays: Floats, profile: NoiseProfile) -> None:
    lags = log_spaced(1, len(delays) // 4)
    errors, answered = deviations(delays), ~np.isnan(delays)
    chance = Z95 / profile.samples**0.5
    axes.axhspan(-chance, chance, color=GREY, alpha=0.3, lw=0, label="95% range, if independent")
    axes.semilogx(lags, [autocorrelation(errors, answered, lag) for lag in lags], ".-", color=BLUE)
    axes.set(xlabel="lag, in probes", ylabel="autocorrelation", ylim=(None, 1))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if lags[-1] < 200 else (1,)))
    _plain_numbers(axes.xaxis)
    axes.legend()


def _bursts(axes: Axes, delays: Floats, profile: NoiseProfile) -> None:
    share, longest = profile.lost / len(delays), max(profile.loss_bursts)
    lengths = np.array(log_spaced(1, longest + 1, _POINTS))
    expected = profile.lost * (1 - share) ** 2 * share ** (lengths - 1)
    axes.plot(lengths, expected, "--", color=GREY, label="if losses were independent")
    axes.plot(
        list(profile.loss_bursts), list(profile.loss_bursts.values()), "o", color=BLUE, label="seen"
    )
    axes.set(xlabel="probes lost in a row", ylabel="bursts", ylim=(0, None))
    axes.locator_params(integer=True)
    axes.legend()
