"""A watch's estimates in Prometheus's text format, in its base units: seconds and ratios."""

from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# Each gauge's help text, the field of a link that it shows, and that field's units per base unit.
_GAUGES = {
    "delay_seconds": ("Estimated one-way delay.", "estimated_ms", 1000),
    "delay_low_seconds": ("Low end of the delay's 95% interval.", "low_ms", 1000),
    "delay_high_seconds": ("High end of the delay's 95% interval.", "high_ms", 1000),
    "delay_sd_seconds": ("Standard deviation of delay, the switches' included.", "sd_ms", 1000),
    "delay_sd_low_seconds": ("Low end of that deviation's 95% interval.", "sd_low_ms", 1000),
    "delay_sd_high_seconds": ("High end of that deviation's 95% interval.", "sd_high_ms", 1000),
    "loss_ratio": ("Estimated loss in one direction.", "loss_pct", 100),
    "delay_change_seconds": ("Detected change of delay, while it lasts.", "changed_ms", 1000),
    "loss_change_ratio": ("Detected change of loss, while it lasts.", "changed_loss_pct", 100),
    "up": ("Whether routing considers the link up.", "up", 1),
    "identifiable": ("Whether the present paths identify the link.", "identifiable", 1),
}


class _State(Collector):
    def __init__(self, state: Mapping[str, Any]) -> None:
        self._state = state

    def collect(self) -> Iterator[Metric]:
        for name, (meaning, field, per_unit) in _GAUGES.items():
            gauge = GaugeMetricFamily(f"linktomo_link_{name}", meaning, labels=["source", "target"])
            for link in self._state["links"]:
                cells = dict(link)
                cells["low_ms"], cells["high_ms"] = link["ci95_ms"] or (None, None)
                cells["sd_low_ms"], cells["sd_high_ms"] = link["sd_ci95_ms"] or (None, None)
                value = cells[field]
                if value is not None:  # an unknown value gets no sample
                    gauge.add_metric([link["source"], link["target"]], value / per_unit)
            yield gauge
        agents = GaugeMetricFamily(
            "linktomo_monitor_up", "Whether its agent runs.", labels=["node"]
        )
        for key, value in (("monitors", 1), ("lost_monitors", 0)):
            for monitor in self._state[key]:
                agents.add_metric([monitor], value)
        yield agents
        for name, meaning in (("rounds", "Rounds of probes."), ("findings", "Changes found.")):
            if self._state[name] is not None:
                yield CounterMetricFamily(f"linktomo_{name}", meaning, self._state[name])


def metrics_text(state: Mapping[str, Any]) -> str:
    return generate_latest(_State(state)).decode()
