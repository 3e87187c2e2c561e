"""The configuration check: does each link's ground truth match the way it was configured?

Estimates are compared only with the ground truth. Without this check, a misconfigured link would
be measured correctly, and so would pass.

A *fault* is evidence that the link differs from its configuration. With few packets, or behind a
busy queue, a wrong link may leave none. So a link must also show that it is right: it is
*unchecked* unless its packets rule out twice the delay, and show the jitter that it was given.
"""

import math
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from linktomo.base.wording import link_name
from linktomo.experiments.validate.conditions import Conditions
from linktomo.experiments.validate.tolerance import ToleranceRule
from linktomo.testbed.ground_truth import LOST_MS, LinkTruth
from linktomo.testbed.layout import (
    CROSS_FRAME_BYTES,
    PROBE_FRAME_BYTES,
    cross_frames_per_s,
    frame_ms,
    load,
)
from linktomo.testbed.link_noise import CLIPPED_SHARE, jitter_quantile, loss_chances, replayed_ms
from linktomo.tomography.least_squares import Floats
from linktomo.topologies.model import Link

_QUANTILES = np.array([0, 0.02, 0.1, 0.25, 0.5, 0.7, 0.9, 0.98])  # of the delays, to be tested
_SHARES = np.linspace(0, 1, 1025)  # the grid on which their confidence limits are found
# Stalls that are too short to detect make some packets late. We allow this share of the packets to
# be late, or this number if that is more.
_LATE_SHARE, _LATE_PACKETS = 0.25, 3
_POOLED_PACKETS = 20_000  # enough to distinguish any two shapes; more would only take memory
_ROUNDING_MS = 0.002  # tc keeps whole microseconds
_SAMPLE_EDGE_S = 0.0002  # a packet that enters this near the end of a sample may get the next one
LOSS_FLOOR_PCT = 1.0  # a smaller difference is allowed, since a very late probe counts as lost
_conditions_of = attrgetter(*Conditions._fields)


class Findings(NamedTuple):
    faults: list[str]  # each completes "link a - b ..."
    unchecked: bool


class _Packets(NamedTuple):
    """Each packet's ground truth on a link, and what the configuration predicts for it."""

    excess_ms: Floats  # each timed packet's delay, minus configured delay, serialisation and replay
    replayed_ms: Floats  # what the replay should have added to each timed packet
    gaps_s: Floats  # the time since the packet before, for each timed packet
    lost: Floats  # for every packet, timed or not: 1 if it was lost, else 0
    loss_chance: Floats  # every packet's chance of loss, given whether the one before was lost
    after_loss: Floats  # 1 if the one before was lost


class ConfigurationCheck:
    """Checks one link at a time, and then the links with equal conditions together."""

    def __init__(self, rule: ToleranceRule, statistic: str) -> None:
        self._rule, self._statistic = rule, statistic
        self._pools: dict[object, tuple[Link, _Packets]] = {}

    def check(self, link: Link, truth: LinkTruth) -> Findings:
        rule, statistic = self._rule, self._statistic
        packets = _joined(_one_direction(link, truth, 0), _one_direction(link, truth, 1))
        if (link.jitter_ms or link.loss_pct) and not link.replay:
            _, pool = self._pools.setdefault(_conditions_of(link), (link, packets))
            if pool is not packets and len(pool.lost) < _POOLED_PACKETS:
                self._pools[_conditions_of(link)] = link, _joined(pool, packets)
        faults = [*_loss_faults(link, packets, rule)]
        if not len(packets.excess_ms):
            return Findings(faults, unchecked=True)
        least_ms, most_ms = _offset_limits(link, packets, rule, statistic)
        slack_ms = max(rule.floor_ms(link.delay_ms), rule.fixed_ms or 0)
        # The machine itself can make a link this much too slow, so that does not count as a fault.
        late_ms = rule.clock_ms if statistic == "min" else rule.lateness_ms(link.delay_ms)
        late_ms = max(late_ms, slack_ms)
        if _too_narrow(least_ms, most_ms):
            faults.append(f"varied less than {_jitter_in_words(link)} would")
        elif least_ms.max() > most_ms.min() + late_ms:
            faults.append(f"varied more than {_jitter_in_words(link)} would")
        elif least_ms.max() > late_ms or most_ms.min() < -slack_ms:
            offset_ms = least_ms.max() if least_ms.max() > late_ms else most_ms.min()
            faults.append(f"delayed probes by {offset_ms:+.3g} ms against its configuration")
        may_be_doubled = most_ms.min() > max(link.delay_ms - slack_ms, slack_ms)
        return Findings(faults, bool(may_be_doubled) or not _shows_its_jitter(link, packets))

    def common_faults(self) -> Iterator[str]:
        """Faults in the pooled packets of links with equal conditions.

        One link alone often has too few packets to reveal a wrong jitter shape or burst length.
        """
        for link, packets in self._pools.values():
            faults = [*_loss_faults(link, packets, self._rule)]
            if len(packets.excess_ms) and _too_narrow(
                *_offset_limits(link, packets, self._rule, self._statistic)
            ):
                faults.append(f"varied less than {_jitter_in_words(link)} would")
            for fault in faults:
                yield f"the links with the conditions of {link_name(link)} together {fault}"


def _joined(*parts: _Packets) -> _Packets:
    return _Packets(*map(np.concatenate, zip(*parts, strict=True)))


def _one_direction(link: Link, truth: LinkTruth, direction: int) -> _Packets:
    packets = np.reshape(truth.packets[direction], (-1, 2))
    packets, replay_ms = packets[np.argsort(packets[:, 0])], np.zeros(len(packets))
    if link.replay:
        packets = packets[-packets[:, 0] % link.replay.step_s > _SAMPLE_EDGE_S]
        replay_ms = np.array([replayed_ms(link, direction, at) for at in packets[:, 0].tolist()])
    times_s, delays_ms = packets.T
    gaps_s, lost = np.diff(times_s, prepend=-1e9), (delays_ms == LOST_MS).astype(float)
    # A loss raises the next packet's chance of one. Cross traffic in between weakens that memory.
    loss, (to_start, to_go_on) = link.loss_pct / 100, loss_chances(link)
    memory = to_go_on - to_start
    memory *= np.exp(-cross_frames_per_s(link.cross_mbit) * gaps_s * (1 - memory))
    dropped = np.isnan(replay_ms)  # by the replay, which hides what the link's own loss did
    before = np.append(loss, np.where(dropped, loss, lost))[:-1]
    chance = np.where(dropped, 1, loss + memory * (before - loss))
    fixed_ms = link.delays_ms[direction] + frame_ms(PROBE_FRAME_BYTES, link.rate_mbit)
    excess_ms = delays_ms - fixed_ms - replay_ms
    timed = np.isfinite(excess_ms)
    after_loss = 1.0 * (before == 1)
    return _Packets(excess_ms[timed], replay_ms[timed], gaps_s[timed], lost, chance, after_loss)


def _offset_limits(
    link: Link, packets: _Packets, rule: ToleranceRule, statistic: str
) -> tuple[Floats, Floats]:
    """Confidence limits on how much slower the link is than configured, from each quantile.

    The kth fastest of n packets should lie near the k/n quantile of the configured jitter, and the
    binomial distribution says how near. Returns a lower and an upper limit for each of
    ``_QUANTILES``. If the link is as configured, zero lies between every such pair.
    """
    count = len(packets.excess_ms)
    faster = (_QUANTILES * count).astype(int)  # the rank of each packet that is tested, from 0
    seen_ms = np.sort(packets.excess_ms)[faster]
    on_time = count - max(_LATE_SHARE * count, _LATE_PACKETS)
    lowest = _share_limits(faster + 1, count, rule)[0]
    highest = np.maximum(_share_limits(faster, max(on_time, 1), rule)[1], CLIPPED_SHARE)
    usable = faster < on_time  # as a lower limit: the slower packets may just have been late
    if link.rate_mbit and (link.jitter_ms or link.replay):  # a frame waits for a slower one ahead
        highest = np.ones(len(faster))
    # A queue can add any delay. So only the fastest packet can show that the link is too slow, and
    # only if some packet found the queue empty. Under "min", too, slower packets may just be late.
    if link.cross_mbit or (link.rate_mbit and link.replay) or statistic == "min":
        usable &= (faster == 0) | bool(link.jitter_ms and not link.rate_mbit)
    if link.cross_mbit and _log_always_busy(link, packets.gaps_s) > math.log(rule.significance):
        usable[:] = False
    least_ms = np.where(usable, seen_ms - _jitter_ms(link, highest), -np.inf)
    return least_ms, seen_ms - _jitter_ms(link, lowest)


def _too_narrow(least_ms: Floats, most_ms: Floats) -> bool:
    """Whether the delays vary less than the configured jitter would make them.

    That is so if two quantiles are too close together. A machine's noise only moves them apart.
    """
    return bool((np.maximum.accumulate(least_ms) > most_ms + _ROUNDING_MS).any())


def _jitter_ms(link: Link, shares: Floats) -> Floats:
    jitter_ms = 0 if link.replay else link.jitter_ms
    return np.array([jitter_ms * jitter_quantile(link.jitter_shape, share) for share in shares])


def _jitter_in_words(link: Link) -> str:
    if link.replay:
        return "its replay"
    return f"{link.jitter_ms:g} ms of {link.jitter_shape} jitter" if link.jitter_ms else "no jitter"


def _log_always_busy(link: Link, gaps_s: Floats) -> float:
    """The logarithm of the chance that no packet found the link's M/D/1 queue empty."""
    busy, frame_s = load(link), frame_ms(CROSS_FRAME_BYTES, link.rate_mbit) / 1000
    ending_per_s = (busy - 1 - math.log(busy)) / frame_s  # the rate at which long busy periods end
    return float(np.log(busy + (1 - busy) * np.exp(-ending_per_s * gaps_s)).sum())


def _shows_its_jitter(link: Link, packets: _Packets) -> bool:
    if link.replay:  # subtracting a replay that was applied makes the delays vary less
        without, with_it = packets.excess_ms, packets.excess_ms + packets.replayed_ms
        spreads = [np.mean(abs(delays - np.median(delays))) for delays in (without, with_it)]
        return bool(spreads[0] <= spreads[1] + _ROUNDING_MS)
    # Without jitter, the packets that met no queue would all take the same time.
    shares = np.array([0.02, 0.6]) * (1 - load(link))
    seen_ms = np.ptp(np.quantile(packets.excess_ms, shares))
    return bool(seen_ms >= np.ptp(_jitter_ms(link, shares)) / 4)


def _loss_faults(link: Link, packets: _Packets, rule: ToleranceRule) -> Iterator[str]:
    """Binomial tests of the loss rate, in three separate groups of packets.

    They are the packets after an arrival, those after a loss, and those that must be dropped.
    """
    dropped = packets.loss_chance == 1
    extends = (packets.after_loss == 1) & ~dropped & bool(link.loss_pct)
    for chosen, which in (
        (~dropped & ~extends, "probes"),
        (extends, "probes that followed a loss"),
        (dropped, "probes that it had to drop"),
    ):
        if count := int(chosen.sum()):
            lost, expected = int(packets.lost[chosen].sum()), packets.loss_chance[chosen].mean()
            [low], [high] = _share_limits([lost], count, rule)
            if not low - LOSS_FLOOR_PCT / 100 <= expected <= high + LOSS_FLOOR_PCT / 100:
                yield (
                    f"lost {lost} of {count} {which} ({lost / count:.0%}), where the "
                    f"configuration gives {100 * expected:.3g}%"
                )


def _share_limits(counts: ArrayLike, total: float, rule: ToleranceRule) -> tuple[Floats, Floats]:
    """Confidence limits on each proportion count / total. Chernoff's bound makes them cautious."""
    seen = np.clip(np.asarray(counts)[:, None] / total, 1e-12, 1 - 1e-12)
    share = np.clip(_SHARES, 1e-12, 1 - 1e-12)
    divergence = seen * np.log(seen / share) + (1 - seen) * np.log((1 - seen) / (1 - share))
    rejected = total * divergence > -math.log(rule.significance)
    low = np.where(rejected & (share < seen), _SHARES, 0).max(axis=1)
    return low, np.where(rejected & (share > seen), _SHARES, 1).min(axis=1)
