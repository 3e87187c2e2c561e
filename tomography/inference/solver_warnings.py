"""The solver's warnings about probes that are missing, too few or inconsistent."""

from collections.abc import Iterable, Iterator, Sequence

from linktomo.base.wording import link_name
from linktomo.tomography.inference.additivity import Gaps
from linktomo.tomography.inference.bounds import Bounds
from linktomo.tomography.inference.delay_fit import DelayFit
from linktomo.tomography.inference.equations import Equation
from linktomo.tomography.inference.estimate import LinkEstimate
from linktomo.tomography.least_squares import Floats
from linktomo.tomography.plan import Plan

MOST_NAMED = 8  # in one warning, so that it stays a line or two


def probe_warnings(plan: Plan, equations: Sequence[Equation]) -> Iterator[str]:
    probed = {leg for equation in equations for leg in equation.legs}
    if unprobed := [str(i) for i in range(len(plan.paths)) if i not in probed]:
        yield f"no probes on {_listed('path', unprobed)}"
    if silent := [equation for equation in equations if not equation.received]:
        yield f"every probe was lost on {_named(silent)}"
    if stalled := [e for e in equations if e.received and not e.delays]:
        yield f"every probe that arrived met a stall of the machine on {_named(stalled)}"
    single = [equation for equation in equations if len(equation.delays) == 1]
    if single and not any(len(equation.delays) > 1 for equation in equations):
        yield (
            "no path has two probes, so the noise is unknown: the intervals allow each "
            "probe to be off by its whole delay"
        )
    elif single:
        yield f"only one probe on {_named(single)}: the noisiest path's spread stands in"


def fit_warnings(fit: DelayFit, answered: Sequence[Equation]) -> Iterator[str]:
    for disagreement in fit.disagreements:
        suspects = _named([answered[row] for row in disagreement.rows])
        if len(disagreement.rows) == 1:
            yield (
                f"{suspects} disagrees with the other paths by {disagreement.error_ms:+.4g} "
                "ms, and was given almost no weight"
            )
        else:
            yield (
                f"{suspects} disagree by {abs(disagreement.error_ms):.4g} ms: one of them is "
                "wrong, and the intervals are widened to allow for that"
            )
    if fit.unexplained_ms:
        worst = answered[int(abs(fit.residuals).argmax())]
        yield (
            f"the paths disagree by about {fit.unexplained_ms:.2g} ms each, more than "
            f"their probes' noise explains, and {_named([worst])} most; the "
            "intervals are widened to allow for that"
        )


def link_warnings(plan: Plan, links: Sequence[LinkEstimate]) -> Iterator[str]:
    missing, negative = [], []
    for planned, link in zip(plan.links, links, strict=True):
        name = link_name(link)
        if link.estimated_ms is None or link.ci95_ms is None:
            missing += [name] if planned.identifiable else []
        elif link.ci95_ms[1] < link.estimated_ms / 2:  # over two margins below zero
            negative.append(name)
    if missing:
        yield f"the probes do not determine {_listed('link', missing)}, though the plan does"
    if negative:
        yield (
            f"a delay below zero on {_listed('link', negative)}: a clock, the calibration or a "
            "path's route is wrong"
        )


def rounding_warnings(answered: Sequence[Equation]) -> Iterator[str]:
    repeated = [equation for equation in answered if len(equation.delays) > 1]
    if tied := [e for e in repeated if all(delay == e.delays[0] for delay in e.delays)]:
        yield (
            f"all probes are equal on {_named(tied)}: if the delays were rounded, the "
            "intervals leave that error out"
        )


def additivity_warnings(gaps: Gaps, crossings: Floats) -> Iterator[str]:
    if gaps.fails and crossings.max() > 1:
        cause = "has no sharp lower limit" if gaps.statistic == "min" else "is skewed"
        yield (
            f"the noise {cause}, so the {gaps.statistic} statistic does not add along a path: "
            "the delays are biased, perhaps beyond their intervals. The mean does add"
        )


def shift_warnings(answered: Sequence[Equation], shifts_ms: Floats) -> Iterator[str]:
    if moved := [equation for equation, ms in zip(answered, shifts_ms, strict=True) if ms]:
        yield (
            f"the delay's level moved during the run on {_named(moved)}, by up to "
            f"{abs(shifts_ms).max():.3g} ms: the values describe the run as a whole, and may not "
            "hold at another time"
        )


def bound_warnings(plan: Plan, bounds: Bounds) -> Iterator[str]:
    def named(links: Iterable[int]) -> str:
        return _listed("link", [link_name(plan.links[link]) for link in sorted(links)])

    if bounds.conflicts:
        links = [link for conflict in bounds.conflicts for link in conflict.links]
        yield (
            f"the paths across {named(links)} would need a delay below zero: a clock, the "
            "calibration or a path's route is wrong, and the bounds allow each sum to be off by "
            f"up to {max(conflict.widened_ms for conflict in bounds.conflicts):.3g} ms more"
        )
    if bounds.loose:
        yield (
            f"the bounds on {named(bounds.loose)} hold, but may not be the tightest: too many "
            "unknown links are tied together"
        )


def _named(equations: Sequence[Equation]) -> str:
    return _listed("path", [equation.name for equation in equations])


def _listed(kind: str, names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return f"{kind}{'s' if len(names) > 1 else ''} {', '.join(names[:MOST_NAMED])}{more}"
