"""A watch's estimates in Prometheus's text format, in its base units: seconds and ratios."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_Link = Mapping[str, Any]


def _field(name: str, per_unit: float = 1, end: int | None = None) -> Callable[[_Link], Any]:
    def value(link: _Link) -> float | None:
        found = link[name]
        return None if found is None else (found if end is None else found[end]) / per_unit

    return value


_GAUGES = {
    "delay_seconds": ("Estimated one-way delay.", _field("estimated_ms", 1000)),
    "delay_low_seconds": ("Low end of the delay's 95% interval.", _field("ci95_ms", 1000, 0)),
    "delay_high_seconds": ("High end of the delay's 95% interval.", _field("ci95_ms", 1000, 1)),
    "loss_ratio": ("Estimated loss in one direction.", _field("loss_pct", 100)),
    "delay_change_seconds": ("A change of delay that stands.", _field("changed_ms", 1000)),
    "loss_change_ratio": ("A change of loss that stands.", _field("changed_loss_pct", 100)),
    "up": ("Whether the testbed's routing holds the link to be up.", _field("up")),
    "identifiable": ("Whether the present paths identify the link.", _field("identifiable")),
}


class _State(Collector):
    def __init__(self, state: Mapping[str, Any]) -> None:
        self._state = state

    def collect(self) -> Iterator[Metric]:
        for name, (meaning, value_of) in _GAUGES.items():
            if name == "up" and self._state["backend"] == "real":  # nobody tells us
                continue
            gauge = GaugeMetricFamily(f"linktomo_link_{name}", meaning, labels=["source", "target"])
            for link in self._state["links"]:
                if (value := value_of(link)) is not None:  # an unknown value is no sample
                    gauge.add_metric([link["source"], link["target"]], value)
            yield gauge
        agents = GaugeMetricFamily(
            "linktomo_monitor_up", "Whether its agent runs.", labels=["node"]
        )
        for key, value in (("monitors", 1), ("lost_monitors", 0)):
            for monitor in self._state[key]:
                agents.add_metric([monitor], value)
        yield agents
        for name, meaning in (("rounds", "Rounds of probes."), ("findings", "Changes found.")):
            yield CounterMetricFamily(f"linktomo_{name}", meaning, self._state[name])


def metrics_text(state: Mapping[str, Any]) -> str:
    return generate_latest(_State(state)).decode()
