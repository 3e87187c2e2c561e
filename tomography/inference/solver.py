"""Every link's delay and loss, with 95% intervals, from a plan and its probes."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence, Set
from dataclasses import replace

import numpy as np

from linktomo.base.errors import InputError
from linktomo.base.threads import one_thread
from linktomo.tomography.inference import solver_warnings
from linktomo.tomography.inference.additivity import find_gaps
from linktomo.tomography.inference.delay_fit import SharedError, fit_delays, widened
from linktomo.tomography.inference.equations import Equation, gather
from linktomo.tomography.inference.estimate import Estimate, LinkEstimate, PathSummary
from linktomo.tomography.inference.loss import independent_share, link_losses
from linktomo.tomography.inference.observations import Calibration, Probe
from linktomo.tomography.inference.path_statistics import (
    DEFAULT_STATISTIC,
    Z95,
    check_statistic,
    path_variances,
    reduce_paths,
)
from linktomo.tomography.inference.time_series import level_shifts, variance_inflation
from linktomo.tomography.inference.unknown_links import PartialKnowledge, describe_unknown_links
from linktomo.tomography.inference.variation import link_deviations
from linktomo.tomography.least_squares import Floats, LeastSquares
from linktomo.tomography.plan import Plan
from linktomo.tomography.span import Span


def estimate(
    plan: Plan,
    probes: Iterable[Probe],
    calibration: Calibration | None = None,
    *,
    statistic: str = DEFAULT_STATISTIC,
    bound_unknown: bool = True,
) -> Estimate:
    """Recover each link's delay and loss from probes along a plan's paths.

    A path's delay is the sum of its links' delays. The paths thus form a linear system AX = Y, in
    which A records the links that each path crosses. It is solved by least squares, with each path
    weighted by the inverse of its variance. Only identifiable links get a value.

    Parameters
    ----------
    plan : Plan
    probes : iterable of Probe
        In sending order, and already calibrated. They are read once, so a generator will do.
    calibration : Calibration, optional
        What was taken off the probes. Only its uncertainty is used, to widen the intervals.
    statistic : {"auto", "robust", "min", "median", "mean"}
        How the probes of one path become one delay. "auto" is "robust", or "mean" if the noise is
        so skewed that only means add along a path. The result names the one that was used.
    bound_unknown : bool
        Whether links without a value get ``bounds_ms`` and ``known_sum``, which takes longer.

    Returns
    -------
    Estimate

    Raises
    ------
    InputError
        If a probe names no path of the plan, or has a delay that is not finite; if there is no
        such statistic; or if the system is too large or too close to singular to solve.

    Examples
    --------
    Three monitors surround a hub, whose links take 1, 2 and 3 ms.

    >>> from linktomo.tomography.plan import PlannedLink
    >>> links = tuple(PlannedLink(leaf, "x", 1, True) for leaf in "abc")
    >>> paths = tuple(map(tuple, ["axb", "bxc", "axc"]))
    >>> plan = Plan(tuple("abcx"), tuple("abc"), paths, links, 3, True, "by hand")
    >>> found = estimate(plan, [Probe(0, 3.0), Probe(1, 5.0), Probe(2, 4.0)])
    >>> [link.estimated_ms for link in found.links]
    [1.0, 2.0, 3.0]

    References
    ----------
    L. Ma, T. He, K. K. Leung, A. Swami and D. Towsley, "Identifiability of link metrics based on
    end-to-end path measurements", ACM IMC 2013, for the model of additive link metrics.
    """
    return SolvedSystem(plan, gather(plan, probes), calibration, statistic, bound_unknown).estimate


class SolvedSystem:
    """An estimate, with the linear combination of paths that gives each link's delay."""

    def __init__(
        self,
        plan: Plan,
        equations: Sequence[Equation],
        calibration: Calibration | None,
        statistic: str,
        bound_unknown: bool = True,
    ) -> None:
        self._plan = plan
        self._equations = equations
        self._answered = [equation for equation in self._equations if equation.delays]
        self._rows = [equation.row(plan) for equation in self._answered]
        paths = [equation.delays for equation in self._answered]
        check_statistic(statistic)
        gaps = find_gaps(paths, statistic, calibration)
        self._reduced = reduce_paths(paths, gaps.statistic)
        variances = path_variances(self._reduced, np.array([len(path) for path in paths], float))
        inflation = variance_inflation(paths, gaps.statistic)
        crossings = np.array([row.total() for row in self._rows], float)
        bias = gaps.bias(crossings, np.sqrt(variances * inflation))
        with one_thread():  # more threads would spin, and disturb probes being timed
            self._system = LeastSquares(self._rows, len(plan.links))
            fit = fit_delays(
                self._system,
                np.array([path.delay_ms for path in self._reduced]),
                variances,
                _calibration_errors(plan, self._answered, calibration) if calibration else [],
            )
            # Paths tend to be biased alike, but not exactly. So the bias counts twice: as an error
            # that all paths share, and as each path's own.
            self._fit = widened(fit, variances * inflation + bias**2, bias)
            span = _exact_span(self._rows, self._system.rank)
            rest = PartialKnowledge({}, {}, ())
            if bound_unknown:
                rest = describe_unknown_links(plan, self._answered, span, self._fit)
            links = self._links(span.determined, rest)
            links = self._with_deviations(links, span, inflation)
        warnings = (
            *solver_warnings.probe_warnings(plan, equations),
            *solver_warnings.fit_warnings(self._fit, self._answered),
            *solver_warnings.link_warnings(plan, links),
            *solver_warnings.rounding_warnings(self._answered),
            *solver_warnings.additivity_warnings(gaps, crossings),
            *solver_warnings.shift_warnings(self._answered, level_shifts(paths)),
            *rest.warnings,
        )
        self.estimate = Estimate(links, self._summaries(), gaps.statistic, warnings)

    def terms(self, links: Sequence[int]) -> Floats:
        """For each of these links, the coefficient of each of ``estimate.paths`` in its delay."""
        terms = np.zeros((len(links), len(self._equations)))
        terms[:, [bool(equation.delays) for equation in self._equations]] = self._fit.fit.gains(
            links
        )
        return terms

    def _links(self, determined: Set[int], rest: PartialKnowledge) -> tuple[LinkEstimate, ...]:
        crossed = set().union(*self._rows)
        silent = self._crossed_by(e for e in self._equations if not e.received)
        stalled = self._crossed_by(e for e in self._equations if e.received and not e.delays)
        sent = np.array([equation.sent for equation in self._answered], float)
        received = np.array([equation.received for equation in self._answered], float)
        runs = np.array([equation.loss_runs for equation in self._answered], float)
        worth = independent_share(sent, received, runs)
        losses = link_losses(self._system, worth * sent, worth * received).tolist()
        delays = (np.round(self._fit.delays, 9) + 0.0).tolist()
        margins = (Z95 * np.sqrt(self._fit.variances)).tolist()
        links = []
        for i, link in enumerate(self._plan.links):
            ends = link.source, link.target
            if i in determined:
                interval = delays[i] - margins[i], delays[i] + margins[i]
                loss, low, high = losses[i]
                links.append(LinkEstimate(*ends, delays[i], interval, loss, (low, high), None))
                continue
            if not link.identifiable:
                reason = link.reason or "the plan's paths do not determine it"
            elif i in crossed:
                reason = "the paths that answered do not tell it from other links"
            elif i in stalled:
                reason = "every probe across it met a stall of the machine"
            elif i in silent:
                reason = "every probe sent across it was lost"
            else:
                reason = "no probe was sent across it"
            known = rest.bounds_ms.get(i), rest.known_sums.get(i)
            links.append(LinkEstimate(*ends, None, None, None, None, reason, *known))
        return tuple(links)

    def _with_deviations(
        self, links: Sequence[LinkEstimate], span: Span, inflation: Floats
    ) -> tuple[LinkEstimate, ...]:
        """The links with ``sd_ms``, where the paths that have two probes or more determine it."""
        repeated = [i for i, equation in enumerate(self._answered) if len(equation.delays) > 1]
        if not repeated:
            return tuple(links)
        system = self._system
        if len(repeated) < len(self._rows):
            rows = [self._rows[i] for i in repeated]
            system = LeastSquares(rows, len(links))
            span = _exact_span(rows, system.rank)
        paths = [self._answered[i].delays for i in repeated]
        found = link_deviations(system, paths, inflation[repeated]).round(9).tolist()
        determined = span.determined
        return tuple(
            replace(link, sd_ms=sd_ms, sd_ci95_ms=(low, high)) if i in determined else link
            for i, (link, (sd_ms, low, high)) in enumerate(zip(links, found, strict=True))
        )

    def _crossed_by(self, equations: Iterable[Equation]) -> set[int]:
        return {link for equation in equations for link in equation.row(self._plan)}

    def _summaries(self) -> tuple[PathSummary, ...]:
        fitted = zip(self._reduced, self._fit.residuals.tolist(), strict=True)
        summaries = []
        for equation in self._equations:
            counts = equation.path, equation.return_path, equation.sent, equation.received
            if equation.delays:
                path, residual = next(fitted)
                summary = PathSummary(*counts, path.delay_ms, path.spread_ms, residual)
            else:
                summary = PathSummary(*counts, None, None, None)
            summaries.append(replace(summary, set_aside=equation.set_aside))
        return tuple(summaries)


def _exact_span(rows: Sequence[Counter[int]], rank: int) -> Span:
    """What the rows determine, in exact arithmetic. ``rank`` is what floating point found."""
    span = Span()
    for row in sorted(rows, key=len):  # short rows first keep the elimination sparse
        span.add(row)
    if span.rank != rank:
        raise InputError("the paths are too close to dependent to be solved in floating point")
    return span


def _calibration_errors(
    plan: Plan, equations: Sequence[Equation], calibration: Calibration
) -> list[SharedError]:
    hosts, common = {}, {}
    switches: dict[str, dict[int, float]] = defaultdict(dict)
    access: dict[str, dict[int, float]] = defaultdict(dict)
    for row, equation in enumerate(equations):
        ends = Counter(plan.paths[leg][end] for leg in equation.legs for end in (0, -1))
        for node in ends.keys() & calibration.access.keys():
            access[node][row] = ends[node] * calibration.access[node].sd_ms
        crossings = Counter(node for leg in equation.legs for node in plan.paths[leg])
        hosts[row] = len(equation.legs) * calibration.hosts.sd_ms
        common[row] = crossings.total() * calibration.common_sd_ms
        for node, count in crossings.items():
            if node not in calibration.switches:
                raise InputError(f"the calibration has no switch {node!r}")
            switches[node][row] = count * calibration.switches[node].sd_ms
    return [hosts, common, *switches.values(), *(access[node] for node in sorted(access))]
