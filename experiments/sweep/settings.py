"""An experiment's trials, as workers receive them. ``cli.experiment_file`` makes them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from linktomo.base.errors import InputError
from linktomo.experiments.probing import MAX_PROBES_A_RUN
from linktomo.experiments.saved_plan import fit_plan
from linktomo.experiments.sweep.estimators import CONTROLLER
from linktomo.experiments.sweep.functions import UserFunction
from linktomo.experiments.validate.conditions import Conditions, with_conditions, with_traces
from linktomo.experiments.validate.job import checked_controller
from linktomo.testbed.backends import control_plane
from linktomo.tomography.network import Network
from linktomo.tomography.plan import Plan
from linktomo.tomography.planning.plan_request import PlanRequest, link_numbers, node_numbers
from linktomo.topologies.model import Topology

SIMULATED = "simulated"  # both a back end and its clock


class Setup(NamedTuple):
    """One combination of the file's values. Each mapping has the keywords of a function."""

    values: Mapping[str, str]  # by key, as the file spells them
    conditions: Conditions
    planning: Mapping[str, Any]  # make_plan
    placement: UserFunction | Plan | None  # a user's function or a saved plan replaces the method
    testbed: Mapping[str, Any]  # assemble
    probing: Mapping[str, Any]  # settings_for
    estimators: Mapping[str, UserFunction | None]  # by name; None for a built-in one
    timeout_s: float  # for each call of a user's function

    def check(self, loaded: Topology) -> Sequence[str]:
        """Refuse a combination that cannot work, without planning. Returns any warnings."""
        topology = with_traces(with_conditions(loaded, **self.conditions._asdict()), 0)
        if isinstance(self.placement, Plan):
            paths = len(fit_plan(self.placement, topology).paths)
        else:
            paths = len(topology.links) + self.planning["redundancy"]
            self._check_planning(Network.of(topology))
        if (self.probing["probes"] or 0) * paths > MAX_PROBES_A_RUN:
            raise InputError(f"this network allows {MAX_PROBES_A_RUN // paths:,} probes a path")
        backend, routing = self.testbed["backend"], self.testbed["routing"]
        if backend != SIMULATED:
            command, app = self.testbed["controller_command"], self.testbed["app"]
            checked_controller(topology, routing, command, app)
        elif self.probing["width_ms"] or self.probing["pcap"]:
            raise InputError("width and pcap need real packets, not the simulated back end")
        if CONTROLLER in self.estimators and (
            backend == SIMULATED or not control_plane(routing).has_controller
        ):
            raise InputError(f"the estimator {CONTROLLER} needs a testbed with OpenFlow routing")
        return topology.warnings[len(loaded.warnings) :]

    def _check_planning(self, network: Network) -> None:
        options = dict(self.planning)
        require, forbid, monitors, identify = map(
            options.pop, ("require", "forbid", "monitors", "identify")
        )
        if self.placement and (require or forbid or monitors):
            raise InputError("your own method cannot go with require, forbid or monitors")
        if monitors is not None and len(set(monitors)) < 2:
            raise InputError(
                "a trial needs two monitors or more, and each item of a list is a trial of its "
                "own; write one set of monitors as [[a, b, c]]"
            )
        PlanRequest(
            network,
            seed=0,
            required=node_numbers(network, require),
            forbidden=node_numbers(network, forbid),
            fixed=monitors and node_numbers(network, monitors),
            links=identify and link_numbers(network, identify),
            failures=False,
            **options,
        )


class Trial(NamedTuple):
    number: int  # from 1
    seed: int
    topology: Topology  # as it was read, without the conditions
    setup: Setup

    @property
    def key(self) -> str:
        return str(self.number)


class Experiment(NamedTuple):
    path: Path
    trials: Sequence[Trial]
    varied: Sequence[str]  # the keys that have several values, apart from the seeds
    # What must be the same for a folder to be resumed: each key's values, and each file's hash.
    identity: Mapping[str, object]
