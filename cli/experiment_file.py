"""Reads an experiment's YAML file, and checks every combination of its values."""

import argparse
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path

from linktomo.base.errors import InputError, MachineError
from linktomo.base.limits import MAX_RESULT_ROWS, MAX_TRIALS, check_limit
from linktomo.base.yaml_file import read_yaml
from linktomo.cli import console
from linktomo.cli.arguments import between
from linktomo.cli.experiment_values import Choice, ValueReader, flags_by_key, typed
from linktomo.cli.plan_options import plan_keywords, refuse_planning_flags
from linktomo.cli.run_options import probing_keywords
from linktomo.cli.testbed_options import conditions_from, testbed_keywords, topology_from
from linktomo.cli.topology_options import add_topology_arguments
from linktomo.experiments.sweep.estimators import OURS
from linktomo.experiments.sweep.functions import UserFunction
from linktomo.experiments.sweep.settings import SIMULATED, Experiment, Setup, Trial
from linktomo.storage.plan_file import read_plan
from linktomo.testbed.backends import choose
from linktomo.topologies.model import Topology

DEFAULT_TIMEOUT_S = 10.0

_Combination = Mapping[str, Choice]


def read_experiment(path: Path) -> Experiment:
    values = ValueReader(path.parent.absolute())
    fields = read_yaml(path).fields([*values.flags, "seeds", "estimator", "timeout", "workers"])
    for key in fields.keys() & {"out", "json", "workers"}:
        raise fields[key].error(f"give --{key} on the command line, not in this file")
    if not fields.keys() & {"topology", "custom", "topo"}:
        raise InputError("the key topology is missing, as in `topology: sndlib/geant`", path)
    seeds, timeout = values.seeds(fields), fields.pop("timeout", None)
    timeout_s = typed(timeout, between(float, 0.01, 1e6)) if timeout else DEFAULT_TIMEOUT_S
    choices = {key: values.choices(field) for key, field in fields.items()}
    labels = {key: [choice.label for choice in each] for key, each in choices.items()}
    estimators = {each.label: each.value for each in choices.pop("estimator", [])} or {OURS: None}
    if (total := len(seeds) * math.prod(map(len, choices.values()))) > MAX_TRIALS:
        raise InputError(f"these are {total:,} trials, over the limit of {MAX_TRIALS:,}", path)

    setups = _SetupMaker(values.flags, seeds, estimators, timeout_s)
    trials: list[Trial] = []
    rows = 0
    for combination in _combinations(choices):
        setup, topologies = setups.checked(combination)
        for done, (seed, topology) in enumerate(zip(seeds, topologies, strict=True)):
            own_rows = len(topology.links) * len(estimators)
            expected = rows + own_rows * (len(seeds) - done)
            check_limit(expected, MAX_RESULT_ROWS, "rows of results", path)
            trials.append(Trial(len(trials) + 1, seed, topology, setup))
            rows += own_rows
    runs_on = {"{backend}, {clock} clock".format_map(trial.setup.testbed) for trial in trials}
    identity = {**labels, "seeds": list(seeds), "timeout": timeout_s, "runs on": sorted(runs_on)}
    varied = [key for key, each in labels.items() if len(each) > 1]
    return Experiment(path, trials, varied, identity | values.hashes)


def _combinations(choices: Mapping[str, Sequence[Choice]]) -> Iterator[_Combination]:
    keys = sorted(choices)  # so that the order of the file's lines does not number the trials
    for chosen in itertools.product(*(choices[key] for key in keys)):
        yield {key: chosen[keys.index(key)] for key in choices}


class _SetupMaker:
    """Turns a combination into run's flags, and those into a setup and each seed's topology."""

    def __init__(
        self,
        flags: Mapping[str, argparse.Action],
        seeds: Sequence[int],
        estimators: Mapping[str, UserFunction | None],
        timeout_s: float,
    ) -> None:
        self._flags, self._seeds = flags, seeds
        self._estimators, self._timeout_s = estimators, timeout_s
        self._topology_keys = [*flags_by_key(add_topology_arguments), "plan"]
        self._loaded: dict[tuple[object, ...], tuple[Topology, str | None]] = {}
        self._warn = cache(console.warn)  # once for each message
        self._choose, self._read_plan = cache(choose), cache(read_plan)

    def checked(self, combination: _Combination) -> tuple[Setup, Iterator[Topology]]:
        try:
            return self._setup(combination)
        except InputError as error:
            message = str(error)
        # The message names run's flags, which the file spells as keys.
        cause = re.sub(r"(?<![\w/-])--([a-z][a-z-]+)", lambda m: m[1].replace("-", "_"), message)
        raise combination[self._key_at_fault(combination, message)].source.error(cause)

    def _key_at_fault(self, combination: _Combination, message: str) -> str:
        """The last key without which the error goes away, or else changes."""
        suspect = None
        for key in reversed(list(combination)):
            try:
                self._setup({other: each for other, each in combination.items() if other != key})
                return key
            except (InputError, MachineError) as error:
                if str(error) != message and suspect in (None, "topology"):
                    suspect = key
        return suspect or next(iter(combination))

    def _setup(self, combination: _Combination) -> tuple[Setup, Iterator[Topology]]:
        args = argparse.Namespace(**{flag.dest: flag.default for flag in self._flags.values()})
        vars(args).update({self._flags[key].dest: c.value for key, c in combination.items()})
        # Only a generated network, or one with random delays, has to be loaded for each seed.
        load = partial(self._topology, argparse.Namespace(**vars(args)))
        first, args.plan = load(self._seeds[0])
        is_fixed = first == load(self._seeds[-1])[0]
        if args.plan:
            refuse_planning_flags(args)
        placement = args.plan and self._read_plan(args.plan)
        if isinstance(args.method, UserFunction):
            placement, args.method = args.method, "best"
        testbed = testbed_keywords(args) | {"clock": args.clock, "routing": args.routing}
        setup = Setup(
            values={key: choice.label for key, choice in combination.items()},
            conditions=conditions_from(args),
            planning=plan_keywords(args, first),
            placement=placement,
            testbed=testbed,
            probing=probing_keywords(args),
            estimators=self._estimators,
            timeout_s=self._timeout_s,
        )
        for warning in setup.check(first):
            self._warn(warning)
        if args.backend == SIMULATED:
            testbed["clock"] = SIMULATED
        else:
            backend = self._choose(args.backend, args.clock, args.routing)
            testbed |= {"backend": backend.name, "clock": backend.clock}
        return setup, (first if is_fixed else load(seed)[0] for seed in self._seeds)

    def _topology(self, flags: argparse.Namespace, seed: int) -> tuple[Topology, str | None]:
        """The network, and the saved plan's file if there is one."""
        args = argparse.Namespace(**vars(flags) | {"seed": seed})
        key = tuple(getattr(args, key) for key in self._topology_keys)
        if key not in self._loaded:
            self._loaded[key] = topology_from(args, self._warn), args.plan
        return self._loaded[key]
