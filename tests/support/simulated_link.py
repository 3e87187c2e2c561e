"""The ground truth of a simulated link. It shares no code with the delay line or the check."""

from array import array

import numpy as np
from noisy_links import netem_table

from linktomo.testbed.ground_truth import LinkTruth
from linktomo.topologies.model import Replay


def wandering_trace(seed=0):
    """Skewed and correlated, with a standard deviation of about 1 ms and 2% lost."""
    rng = np.random.default_rng(seed)
    excess = np.convolve(rng.exponential(2, 3000), np.full(4, 0.25), "valid")
    excess[rng.random(len(excess)) < 0.02] = np.nan
    figures = np.nanstd(excess), np.nanmax(excess)
    return Replay("/trace", excess.tolist(), *figures, step_s=0.02, starts=(100, 1500))


def ground_truth(link, packets, seed=0, clock="virtual", gap_s=0.03):
    """Send so many probes over the link, from its source to its target."""
    rng = np.random.default_rng(seed)
    probes_s = (np.arange(packets) + rng.random(packets) / 2) * gap_s
    cross = rng.poisson(link.cross_mbit * 1e6 / 12_000 * packets * gap_s)
    times_s = np.append(probes_s, rng.random(cross) * packets * gap_s)
    order = np.argsort(times_s)
    times_s, is_probe = times_s[order], order < packets
    added_ms = link.jitter_ms * rng.choice(netem_table(link.jitter_shape), len(order))
    if trace := link.replay:
        samples = trace.starts[0] + (times_s // trace.step_s).astype(int)
        added_ms = np.take(trace.excess_ms, samples, mode="wrap")
        added_ms *= link.jitter_ms / trace.sd_ms or 1
    kept = ~_losses(link, len(order), rng) & ~np.isnan(added_ms)
    due_ms = (1000 * times_s + np.maximum(link.delay_ms + added_ms, 0))[kept]
    if link.rate_mbit:  # first in, first out
        sending_ms = np.where(is_probe, 86, 1500)[kept] * 8 / link.rate_mbit / 1000
        sent_ms = sending_ms.cumsum()
        due_ms = sent_ms + np.maximum.accumulate(due_ms - sent_ms + sending_ms)
    delays_ms = np.full(len(order), np.inf)
    delays_ms[kept] = due_ms - 1000 * times_s[kept]
    delays_ms = delays_ms[is_probe] + rng.normal(0, 0.001, packets)
    if clock == "real":  # every packet is a little late, and a few are very late
        delays_ms += 0.008 + rng.exponential(np.where(rng.random(packets) < 0.05, 0.5, 0.01))
    pairs = array("d", np.column_stack([probes_s, delays_ms]).ravel())
    return LinkTruth(packets, int(np.isinf(delays_ms).sum()), (pairs, array("d")))


def _losses(link, count, rng):
    loss = link.loss_pct / 100
    if not link.loss_burst:
        return rng.random(count) < loss
    mean_lengths = link.loss_burst * (1 - loss) / loss, link.loss_burst
    lengths = rng.geometric(np.tile(1 / np.array(mean_lengths), count + 50))
    return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)[-count:]
