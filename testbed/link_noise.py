"""What a link's jitter, loss and replay do to a packet, by netem's rules where it has them.

The delay line applies these functions, and the configuration check tests the ground truth against
them. They run inside the VM too, so they do without NumPy.
"""

import math
from statistics import NormalDist

from linktomo.topologies.model import UNIFORM, Link

# netem's tables hold 16-bit multiples of jitter / 8192, so they end at four times the jitter.
_TABLE_END = 4.0
CLIPPED_SHARE = 0.01  # clipping this share of the delays at zero moves their mean by under 1%
LONGEST_REPLAYED_MS = 1000.0  # a longer excess is played as a loss, so that timeouts stay short


def jitter_quantile(shape: str, share: float) -> float:
    """The quantile function of netem's jitter, as a multiple of the ``jitter`` setting.

    These are the distributions that iproute2 tabulates. Its Pareto has index 3, and paretonormal
    takes a quarter of the normal quantile and three quarters of the Pareto one.

    >>> [round(jitter_quantile(shape, 0.9), 2) for shape in ("uniform", "normal", "pareto")]
    [0.8, 1.28, 0.87]
    """
    if shape == UNIFORM:
        return 2 * share - 1
    share = min(max(share, 1e-9), 1 - 1e-9)
    normal = min(max(NormalDist().inv_cdf(share), -_TABLE_END), _TABLE_END)
    pareto = min((math.pow(1 - share, -1 / 3) - 1.5) * 4 / 3, _TABLE_END)
    return {"normal": normal, "pareto": pareto, "paretonormal": (normal + 3 * pareto) / 4}[shape]


def usable_jitter_ms(link: Link) -> float:
    """The link's jitter, lowered if need be: netem clips a negative delay to zero."""
    if link.replay:  # it only adds delay
        return link.jitter_ms
    reach = max(-jitter_quantile(link.jitter_shape, CLIPPED_SHARE), 1)
    return min(link.jitter_ms, round(min(link.delays_ms) / reach, 9))


def longest_delay_ms(link: Link) -> float:
    """The longest delay that the link can give a packet, apart from queueing."""
    if link.replay:
        return max(link.delays_ms) + min(
            link.replay.most_ms * replay_scale(link), LONGEST_REPLAYED_MS
        )
    return max(link.delays_ms) + link.jitter_ms * jitter_quantile(link.jitter_shape, 1)


def replayed_ms(link: Link, direction: int, seconds: float) -> float:
    """The delay added to a packet that enters ``seconds`` into the replay, or NaN if it is lost."""
    if not (replay := link.replay):
        return 0.0
    sample = replay.starts[direction] + int(seconds / replay.step_s)
    added_ms = replay.excess_ms[sample % len(replay.excess_ms)] * replay_scale(link)
    return added_ms if added_ms <= LONGEST_REPLAYED_MS else math.nan


def replay_scale(link: Link) -> float:
    """The factor that gives the replayed samples the link's jitter as their standard deviation."""
    return link.jitter_ms / link.replay.sd_ms if link.replay and link.jitter_ms else 1.0


def loss_chances(link: Link) -> tuple[float, float]:
    """A packet's chance of being lost: after a packet that arrived, and after one that was lost.

    Bursts follow the Gilbert model, a two-state Markov chain. At least one packet arrives between
    bursts, so bursts of mean length N can lose at most N / (N + 1) of the packets. For a higher
    loss rate, losses are independent.

    >>> loss_chances(Link("a", "b", 1, 5, loss_pct=20, loss_burst=4))
    (0.0625, 0.75)
    """
    loss, burst = link.loss_pct / 100, link.loss_burst
    if not burst or not 0 < loss <= burst / (burst + 1):
        return loss, loss
    return min(loss / (1 - loss) / burst, 1), 1 - 1 / burst
