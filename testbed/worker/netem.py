"""Link conditions by tc netem, on the interface at each end of a link."""

import json
import math
from collections.abc import Mapping
from typing import Any

from linktomo.testbed.layout import QUEUE_FRAMES, Layout
from linktomo.testbed.worker import system
from linktomo.topologies.model import Link

_NO_RATE_LIMIT = "0bit"


class Netem:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def configure(self, links: Mapping[int, Link]) -> None:
        system.batch(
            "tc",
            (
                f"qdisc replace dev {end.interface} root netem {_arguments(link)}"
                for index, link in links.items()
                for end in self._layout.ends[index]
            ),
        )

    def differences(self, links: Mapping[int, Link]) -> dict[int, str]:
        """Read the qdiscs back, and describe those that are not as configured."""
        qdiscs = json.loads(system.run(["tc", "-json", "qdisc", "show"]))
        options = {q["dev"]: q["options"] for q in qdiscs if q["kind"] == "netem" and q.get("root")}
        return {
            index: f"{end.interface} has {fault}"
            for index, link in links.items()
            for end in self._layout.ends[index]
            if (fault := _difference(options.get(end.interface), link))
        }


def _arguments(link: Link) -> str:
    rate = f"{round(link.rate_mbit * 1e6)}bit" if link.rate_mbit else _NO_RATE_LIMIT
    return (
        f"limit {QUEUE_FRAMES} delay {link.delay_ms * 1000:.0f}us {link.jitter_ms * 1000:.0f}us "
        f"loss {link.loss_pct:.6f}% rate {rate}"
    )


def _difference(options: dict[str, Any] | None, link: Link) -> str | None:
    if options is None:
        return "no netem qdisc"
    delay = options.get("delay", {})
    for what, unit, found, wanted in [
        ("delay", " ms", delay.get("delay", 0) * 1000, link.delay_ms),
        ("jitter", " ms", delay.get("jitter", 0) * 1000, link.jitter_ms),
        ("loss", "%", options.get("loss-random", {}).get("loss", 0) * 100, link.loss_pct),
        ("rate", " Mbit/s", options.get("rate", {}).get("rate", 0) * 8e-6, link.rate_mbit or 0),
    ]:
        # tc keeps whole microseconds, and prints six digits.
        if not math.isclose(found, wanted, rel_tol=1e-5, abs_tol=0.002):
            return f"{what} {found:g}{unit}, not {wanted:g}{unit}"
    return None
