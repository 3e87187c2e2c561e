"""Link conditions by tc netem, on the interface at each end of a link."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from linktomo.testbed import tools
from linktomo.testbed.layout import queue_limit
from linktomo.testbed.link_noise import loss_chances
from linktomo.testbed.links.base import Shaper
from linktomo.testbed.namespaces import system
from linktomo.testbed.namespaces.supervisor import Supervisor
from linktomo.testbed.namespaces.wiring import Wiring
from linktomo.topologies.model import UNIFORM, Link

_NO_RATE_LIMIT = "0bit"
_RANDOM_SEED = "seed"  # newer kernels report netem's random seed, which we ignore


class Netem(Shaper):
    needs = tools.Requirements(
        {"tc": "iproute2"}, {"sch_netem": ("tc", "qdisc", "add", "dev", "lo", "root", "netem")}
    )
    waits_before_sending = True

    def __init__(self, wiring: Wiring, supervisor: Supervisor, seed: int) -> None:
        self._wiring = wiring
        self._tables: dict[str, str | None] = {}  # the jitter table that each interface was given
        wiring.lay([(wiring.plug(near), wiring.plug(far)) for near, far in wiring.layout.ends])

    def configure(self, links: Mapping[int, Link]) -> None:
        commands = defaultdict(list)
        for index, link in links.items():
            for plug, delay_ms in zip(self._wiring.plugs(index), link.delays_ms, strict=True):
                table = _table(link, delay_ms)
                # A qdisc that is given no table keeps its old one, so only a new qdisc is uniform.
                if self._tables.get(plug.interface) and not table:
                    commands[plug.pid].append(f"qdisc delete dev {plug.interface} root")
                self._tables[plug.interface] = table
                change = f"dev {plug.interface} root netem {_arguments(link, delay_ms)}"
                commands[plug.pid].append(f"qdisc replace {change}")
        for pid, lines in commands.items():
            with system.network_of(pid):
                system.batch("tc", lines)

    def differences(self, links: Mapping[int, Link]) -> dict[int, str]:
        qdiscs = system.qdiscs(plug.pid for index in links for plug in self._wiring.plugs(index))
        return {
            index: f"{plug.interface} has {fault}"
            for index, link in links.items()
            for plug, delay_ms in zip(self._wiring.plugs(index), link.delays_ms, strict=True)
            if (fault := difference(qdiscs.get(plug.interface, []), link, delay_ms))
        }


def difference(qdiscs: Sequence[Mapping[str, Any]], link: Link, delay_ms: float) -> str | None:
    """How an interface's qdiscs, as ``tc -json`` lists them, differ from what was configured.

    Every setting is checked. Those that we never use, such as reordering, must be off. The kernel
    does not report the jitter's table, so only the ground truth can check its shape.
    """
    kinds = [qdisc["kind"] for qdisc in qdiscs]
    if kinds != ["netem"]:
        return f"the qdiscs {', '.join(kinds)}, not netem alone" if kinds else "no netem qdisc"
    settings = dict(_flattened(qdiscs[0]["options"]))
    to_start, to_go_on = loss_chances(link)
    losses = [("loss-random loss", "loss", "%", 100, link.loss_pct)]
    if to_start != to_go_on:
        losses = [
            ("loss-gemodel p", "loss bursts that start at", "%", 100, 100 * to_start),
            ("loss-gemodel r", "loss bursts that end at", "%", 100, 100 * (1 - to_go_on)),
            ("loss-gemodel 1-h", "a loss within bursts of", "%", 100, 100),
        ]
    for name, what, unit, scale, wanted in [
        ("delay delay", "delay", " ms", 1000, delay_ms),
        ("delay jitter", "jitter", " ms", 1000, link.jitter_ms),
        *losses,
        ("rate rate", "rate", " Mbit/s", 8e-6, link.rate_mbit or 0),
        ("limit", "a queue of", " frames", 1, queue_limit(link)),
    ]:
        found = settings.pop(name, 0) * scale
        # tc keeps whole microseconds, and prints six digits.
        if not math.isclose(found, wanted, rel_tol=1e-5, abs_tol=0.002):
            return f"{what} {found:g}{unit}, not {wanted:g}{unit}"
    others = [f"{name} {value}" for name, value in settings.items() if value]
    return f"{', '.join(others)}, which nobody configured" if others else None


def _flattened(options: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from ((f"{name} {part}", number) for part, number in value.items())
        elif name != _RANDOM_SEED:
            yield name, value


def _table(link: Link, delay_ms: float) -> str | None:
    """The name of iproute2's table. tc refuses one if the delay or the jitter rounds to zero."""
    varies = round(1000 * min(link.jitter_ms, delay_ms))
    return link.jitter_shape if varies and link.jitter_shape != UNIFORM else None


def _arguments(link: Link, delay_ms: float) -> str:
    rate = f"{round(link.rate_mbit * 1e6)}bit" if link.rate_mbit else _NO_RATE_LIMIT
    delay = f"{delay_ms * 1000:.0f}us {link.jitter_ms * 1000:.0f}us"
    if table := _table(link, delay_ms):
        delay += f" distribution {table}"
    loss, (to_start, to_go_on) = f"{link.loss_pct:.6f}%", loss_chances(link)
    if to_start != to_go_on:
        loss = f"gemodel {to_start:.8%} {1 - to_go_on:.8%} 100% 0%"
    return f"limit {queue_limit(link)} delay {delay} loss {loss} rate {rate}"
