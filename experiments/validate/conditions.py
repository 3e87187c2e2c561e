"""Sets conditions such as jitter and loss on a topology's links, and reads the traces to replay."""

import os
import random
from array import array
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from linktomo.base.errors import InputError
from linktomo.base.scalars import plain
from linktomo.base.wording import count, link_name
from linktomo.storage.samples_file import read_samples
from linktomo.testbed.layout import check_limits
from linktomo.testbed.link_noise import usable_jitter_ms
from linktomo.topologies.model import JITTER_SHAPES, UNIFORM, Link, Replay, Topology

_RANGES = {"loss_pct": (0, 100), "loss_burst": (1, 1e6)}  # the other numbers: 0 to 1e6
# A run lasts seconds, so it would see only a few samples of a slower trace. The delay line cannot
# keep time with a faster one. Either is played at the default pace, as is a trace without times.
_OWN_STEPS_S, _DEFAULT_STEP_S = (0.0009, 0.25), 0.02
_MOST_REPLAYED = 1_000_000  # samples of a file; the VM holds a copy


class Conditions(NamedTuple):
    """What to set on every link. None leaves each link as its input has it."""

    jitter_ms: float | None = None
    loss_pct: float | None = None
    rate_mbit: float | None = None
    cross_mbit: float | None = None
    jitter_shape: str | None = None
    loss_burst: float | None = None
    replay: str | Path | None = None


def with_conditions(topology: Topology, **conditions: Any) -> Topology:
    """The topology as the testbed will build it. The keywords are the fields of ``Conditions``."""
    changes = _changes(Conditions(**conditions))
    links = [replace(link, **changes) for link in topology.links]
    links = [replace(link, rate_mbit=link.rate_mbit or None) for link in links]  # 0: no limit
    has_loss = "loss_pct" in changes or any(link.loss_pct for link in links)
    has_jitter = "jitter_ms" in changes or any(link.jitter_ms for link in links)
    if "loss_burst" in changes and not has_loss:
        raise InputError("--loss-burst needs --loss, or links that have a loss")
    if changes.get("jitter_shape", UNIFORM) != UNIFORM and not has_jitter:
        raise InputError("--jitter-shape needs --jitter, or links that have a jitter")
    for link in links:
        if cause := _contradiction(link):
            raise InputError(f"link {link_name(link)} {cause}", topology.name)
    warnings = topology.warnings
    if capped := sum(usable_jitter_ms(link) < link.jitter_ms for link in links):
        links = [replace(link, jitter_ms=usable_jitter_ms(link)) for link in links]
        warnings += (f"jitter was lowered on {count(capped, 'link')}, to keep delays above zero",)
    topology = replace(topology, links=tuple(links), warnings=warnings)
    check_limits(topology)
    return topology


def _changes(conditions: Conditions) -> dict[str, Any]:
    """The conditions that were given, checked, as fields of ``Link``."""
    changes = {name: plain(v) for name, v in conditions._asdict().items() if v is not None}
    for name, value in changes.items():
        low, high = _RANGES.get(name, (0, 1e6))
        if name == "jitter_shape":
            if value not in JITTER_SHAPES:
                raise InputError(f"{name} must be one of {', '.join(JITTER_SHAPES)}, not {value!r}")
        elif name == "replay":
            if not (isinstance(value, str | os.PathLike) and os.fspath(value)):
                raise InputError(f"replay must be the path of a file of samples, not {value!r}")
        elif not (isinstance(value, int | float) and low <= value <= high):
            raise InputError(f"{name} must be from {low:g} to {high:g}, not {value!r}")
    if conditions.jitter_ms == 0:  # which scales any replay to nothing
        changes["replay"] = None
    elif conditions.replay:
        changes["replay"] = Replay(os.path.abspath(os.path.expanduser(conditions.replay)))
        changes.setdefault("jitter_shape", UNIFORM)
    return changes


def _contradiction(link: Link) -> str | None:
    if link.replay and link.jitter_shape != UNIFORM:
        return "has both a jitter shape and a replay, whose samples have a shape of their own"
    if link.loss_burst and link.loss_pct > (most := 100 * link.loss_burst / (link.loss_burst + 1)):
        return f"cannot lose over {most:.3g}% in bursts of {link.loss_burst:g}; make them longer"
    return None


def with_traces(topology: Topology, seed: int) -> Topology:
    """Read the file of each replay, and give each direction of its links a place to start."""
    links, warnings, rng = list(topology.links), topology.warnings, random.Random(seed)
    for file in dict.fromkeys(link.replay.file for link in links if link.replay):
        trace, notes = _read_trace(file, os.path.exists(file) and os.stat(file).st_ctime_ns)
        warnings += tuple(notes)
        users = [i for i, link in enumerate(links) if link.replay == trace]
        # Equal spacing keeps the stretches as far apart as the file allows.
        size, ways = len(trace.excess_ms), 2 * len(users)
        first = rng.randrange(size)
        starts = [(first + size * place // ways) % size for place in rng.sample(range(ways), ways)]
        for i in users:
            links[i] = replace(links[i], replay=replace(trace, starts=(starts.pop(), starts.pop())))
    return replace(topology, links=tuple(links), warnings=warnings)


@lru_cache(maxsize=4)  # an experiment replays a file in every trial
def _read_trace(file: str, _changed_ns: int) -> tuple[Replay, list[str]]:
    samples = read_samples(file)
    notes, own_s = list(samples.warnings), samples.interval_s
    excess_ms = samples.delays_ms[:_MOST_REPLAYED] - np.nanmin(samples.delays_ms)
    if len(excess_ms) < len(samples.delays_ms):
        notes.append(f"{file}: only the first {_MOST_REPLAYED:,} samples are replayed")
    if np.isnan(excess_ms).all() or not (sd_ms := float(np.nanstd(excess_ms))):
        raise InputError("the samples to replay do not vary", file)
    step_s = own_s if own_s and _OWN_STEPS_S[0] <= own_s <= _OWN_STEPS_S[1] else _DEFAULT_STEP_S
    most_ms = float(np.nanmax(excess_ms))
    return Replay(file, array("d", excess_ms.tobytes()), sd_ms, most_ms, step_s, own_s), notes


def replay_sentences(topology: Topology) -> list[str]:
    """For each replayed file, what applies it and at what pace."""
    sentences = []
    for replay in dict.fromkeys(link.replay for link in topology.links if link.replay):
        if replay.measured_step_s == replay.step_s:
            pace = "its own pace"
        elif replay.measured_step_s:
            pace = f"the default; it was measured every {replay.measured_step_s:.3g} s"
        else:
            pace = "the default, as it has no times"
        sentences.append(
            f"the delay line replays {Path(replay.file).name} in order, a sample every "
            f"{1000 * replay.step_s:.3g} ms ({pace})"
        )
    return sentences
