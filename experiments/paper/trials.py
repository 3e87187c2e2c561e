"""One trial: every placement method on one network. Trials are independent of each other."""

import hashlib
import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from linktomo.base.threads import one_thread
from linktomo.experiments.sweep.journal import Outcome
from linktomo.experiments.sweep.workers import Finished
from linktomo.tomography.effort import STEPS_PER_SECOND, Effort
from linktomo.tomography.network import Network
from linktomo.tomography.planning.placement.methods import place_best
from linktomo.tomography.planning.placement.mip import mip
from linktomo.tomography.planning.placement.mmp import mmp
from linktomo.tomography.planning.placement.mp_mps import mp_mps, rmp_mps_threshold
from linktomo.tomography.planning.placement.problem import Problem
from linktomo.tomography.planning.planner import SEARCH_SHARE, make_plan
from linktomo.tomography.routing.usable_paths import Routing
from linktomo.topologies.load import load

_COUNTS = ("seed", "nodes", "links", "usable", "mmp", "mp_mps", "best", "lower_bound")
MIP_BRANCHES = 5000  # branch limit; 11 nodes need at most 2^12


@dataclass(frozen=True)
class Trial:
    name: str  # a generator, or an ISP
    number: int
    seed: int  # the study's seed
    placements: int  # the number of random placements, for RMP-MPS
    seconds: float  # time limit for `best`, converted to a step count so that it is repeatable
    with_mip: bool = False
    network: Network | None = None  # an ISP's network, included so that workers need no files

    @property
    def key(self) -> str:
        """The trial's key in the journal: a hash of all its fields.

        Existing journals contain hashes of exactly this text, so its format must not change.
        """
        text = (
            f"Trial(name={self.name!r}, number={self.number}, seed={self.seed}, "
            f"placements={self.placements}, seconds={self.seconds}, with_mip={self.with_mip}, "
            f"network={self.network and _network_text(self.network)})"
        )
        return hashlib.sha256(text.encode()).hexdigest()[:20]


def _network_text(network: Network) -> str:
    links = tuple(
        (link.source, link.target, *(link.weights if link.reverse_weight else [link.weight]))
        for link in network.links
    )
    return f"Network(nodes={network.nodes!r}, links={links!r})"


def run_trials(trials: Sequence[Trial]) -> Finished:
    return ((trial.key, run_trial(trial)) for trial in trials)


def is_outcome(line: Outcome) -> bool:
    """Whether a journal's line has the fields and types that ``run_trial`` returns."""
    if not isinstance(line.get("random"), list):
        return False
    counts = [*map(line.get, _COUNTS), *line["random"]]
    others = [value for name, value in line.items() if name != "random"]
    return all(isinstance(n, int) for n in counts) and all(
        isinstance(n, int | float) for n in others
    )


def run_trial(trial: Trial) -> Outcome:
    with one_thread():
        seed, routing = _network(trial)
        start = mmp(routing, Random(seed))
        steps = SEARCH_SHARE * trial.seconds * STEPS_PER_SECOND
        problem = Problem(routing, routing.usable)
        best = place_best(problem, None, Random(seed), Effort(steps), for_start=Effort())
        heuristic = mp_mps(routing, start, Effort())
        outcome: Outcome = {
            "seed": seed,
            "nodes": len(routing.arcs),
            "links": len(routing.ends),
            "usable": len(routing.usable),
            "mmp": len(start),
            "mp_mps": len(heuristic),
            "best": len(best.monitors),
            "lower_bound": best.lower_bound,
            "random": [
                rmp_mps_threshold(routing, start, Random(f"{seed} {i}"))
                for i in range(trial.placements)
            ],
        }
        if trial.with_mip:
            monitors, finished = mip(routing, heuristic, branches=MIP_BRANCHES)
            outcome |= {"mip": len(monitors), "mip_finished": finished}
        if trial.network:
            began = time.perf_counter()
            plan = make_plan(trial.network, method="mp-mps", seed=seed)
            outcome["seconds"] = time.perf_counter() - began
            outcome["hops"] = statistics.fmean(len(path) - 1 for path in plan.paths)
    return outcome


def _network(trial: Trial) -> tuple[int, Routing]:
    """Return a seed for `linktomo plan` and its network, redrawn until it is connected."""
    if trial.network:
        return trial.seed, Routing(trial.network)
    draws = Random(f"{trial.seed} {trial.name} {trial.number}")
    while True:
        seed = int(draws.random() * 2**31)
        routing = Routing(Network.of(load(trial.name, seed=seed)))
        if len(routing.components(set(range(len(routing.arcs))))) == 1:
            return seed, routing
