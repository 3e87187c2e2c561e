"""The state that a watch displays: the configured values beside the measured ones.

The measuring side only writes here, so configured values cannot leak into estimates.
"""

import time
from collections import deque
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta, timezone

from linktomo.base.progress import Progress
from linktomo.base.wording import count, link_name
from linktomo.experiments.job import Job
from linktomo.experiments.link_change import LinkChange
from linktomo.experiments.watch.path_delays import PathDelays
from linktomo.probes.network import RoutingState
from linktomo.probes.replanning import CUT
from linktomo.storage.documents import Document
from linktomo.storage.history import History
from linktomo.tomography.changes.alarms import Alarms
from linktomo.tomography.changes.estimator import Finding, Reading
from linktomo.tomography.inference.estimate import LinkEstimate
from linktomo.tomography.plan import Plan
from linktomo.topologies.model import Link

FORMAT_VERSION = 1  # of the state, and of the server's other answers
_KEPT_EVENTS = 100
_TICK_S = 0.001  # times are rounded to this
_REROUTING = "paths are being chosen for the new routes"
SPANS_S = (120, 3600, 86_400)  # the time spans that the history offers


class Dashboard:
    """One thread writes. Any may read ``state``, which is replaced whole, and ``history``."""

    def __init__(
        self,
        job: Job,
        progress: Progress,
        clock: Callable[[], float] = time.monotonic,
        history: History | None = None,
    ) -> None:
        """If ``history`` is that of an earlier watch, this one carries on from its end."""
        self.history = history or History()
        self.state: Document = {}
        self.on_event: Callable[[Document], None] = lambda event: None
        self._job, self._progress = job, progress
        self._clock, self._began = clock, clock()
        self._platform = job.platform
        self._configured = list(job.topology.links)
        self._set_at: dict[int, float] = {}  # when the user last changed each link
        weights = tuple(link.weights for link in self._configured)
        self._routes = RoutingState(0, frozenset(), weights)
        self._plan: Plan | None = None
        self._reading: Reading | None = None
        self._alarms = Alarms()
        self._path_delays = PathDelays()
        self._events: deque[Document] = deque(self.history.events(_KEPT_EVENTS), _KEPT_EVENTS)
        self._rounds = self._findings = 0
        if last := self.history.last_state():
            self._resume(last)
        self._publish()

    def _resume(self, last: Document) -> None:
        off_s = max(time.time() - datetime.fromisoformat(last["date"]).timestamp(), 0)
        self._began -= last["time_s"] + off_s + _TICK_S
        self._rounds, self._findings = last["rounds"], last["findings"]
        alarms = self.history.facts["alarms"]
        text = f"the watch was off for {timedelta(seconds=int(off_s))}"
        if self._job.emulated:
            # The probes will find that a link is back to normal, but only if they know its normal.
            alarms = [row for row in alarms if row["alarm"]["normal"]]
            text += "; the testbed is new, so its links have their first settings"
        else:
            gone = frozenset(i for i, link in enumerate(last["links"]) if not link["up"])
            self._routes = self._routes._replace(down=gone)
        self._alarms.restore(alarms)
        self._path_delays = PathDelays(last["path_delays"])
        self._log_event("restart", [], text)

    def record_change(self, change: LinkChange, link: Link, was_up: bool) -> int:
        """Record a change that the user made to a link, and return the event's number."""
        before, self._configured[change.link] = self._configured[change.link], link
        self._set_at[change.link] = self._now()
        parts = []
        if change.cut and was_up:
            parts.append("cut")
        elif change.restore and not was_up:
            parts.append("up")
        for name, old, new, unit in (
            ("delay", before.delay_ms, link.delay_ms, " ms"),
            ("loss", before.loss_pct, link.loss_pct, "%"),
            ("weight", float(before.weight), float(link.weight), ""),
        ):
            if old != new:
                parts.append(f"{name} {round(old, 3):g} → {round(new, 3):g}{unit}")
        text = f"{self._names([change.link])}: {', '.join(parts) or 'as it was'}"
        number = self._log_event("set", [change.link], text, effective=bool(parts))
        self._publish()
        return number

    def record_routes(self, routes: RoutingState) -> None:
        old, self._routes = self._routes, routes
        self._plan = self._reading = None
        for link in sorted(old.down ^ routes.down):
            name, status = self._names([link]), "down" if link in routes.down else "up"
            if self._job.emulated:
                text = f"{self._platform.routing} saw {name} go {status}"
                self._log_event("routes", [link], text)
            elif link in routes.down:  # nobody here has cut it, so it is news
                self._findings += 1
                text = f"{name}: gone from the link-state database"
                self._log_event("found", [link], text, quantity="up", size=-1, margin=0)
            else:
                self._log_event("routes", [link], f"{name} is back in the link-state database")
        self._publish()

    def record_notes(self, notes: Sequence[str]) -> None:
        """Log notes about the network itself, such as a new route or a lost monitor."""
        for note in notes:
            self._log_event("network", [], note)
        if notes:
            self._publish()

    def record_plan(self, plan: Plan, warnings: Sequence[str]) -> None:
        self._plan = plan
        for warning in warnings:
            self._log_event("warning", [], warning)
        identifiable = sum(link.identifiable for link in plan.links)
        self._log_event(
            "paths",
            [],
            f"{count(len(plan.paths), 'path')} observed; {count(len(plan.monitors), 'monitor')} "
            f"can identify {identifiable} of {count(len(plan.links), 'link')}",
        )
        self._publish()

    def record_reading(self, reading: Reading) -> None:
        self._reading = reading
        self._rounds += 1
        for finding in reading.findings:
            self._log_finding(finding)
        self._publish()

    def _log_finding(self, finding: Finding) -> None:
        change = finding.change
        self._findings += 1
        self._alarms.add(finding)
        size = f"{change.size:+.1f} ms" if change.quantity == "delay" else f"{change.size:+.0f}%"
        text = f"{self._names(change.links)}: {change.quantity} {size}"
        if set_at := [self._set_at[link] for link in change.links if link in self._set_at]:
            text += f", {self._now() - max(set_at):.1f} s after it was set"
        details = {"quantity": change.quantity, "size": change.size, "margin": change.margin}
        self._log_event("found", change.links, text, **details)

    def _log_event(self, kind: str, links: Sequence[int], text: str, **details: object) -> int:
        number: int = self._events[-1]["number"] + 1 if self._events else 1
        event = {"number": number, "time_s": self._now(), "kind": kind, "links": list(links)}
        self._events.append(event | {"text": text, "date": _date()} | details)
        self.history.add_event(self._events[-1])
        self.on_event(self._events[-1])
        self._progress(f"{kind}: {text}")
        return number

    def _publish(self) -> None:
        links = [self._link(index) for index in range(len(self._configured))]
        learning = not self._reading or self._reading.learning
        self.state = {
            "format_version": FORMAT_VERSION,
            "topology": self._job.topology.name,
            "backend": self._platform.backend,
            "clock": self._platform.clock,
            "time_s": self._now(),
            "date": _date(),
            "phase": "rerouting" if not self._plan else "learning" if learning else "watching",
            "rounds": self._rounds,
            "findings": self._findings,
            "monitors": [m for m in self._job.plan.monitors if m not in self._routes.absent],
            "lost_monitors": sorted(self._routes.absent),
            "paths": self._plan.paths if self._plan else (),
            "path_delays": self._path_delays.rows(self._plan, self._reading),
            "links": links,
            "events": list(self._events),
        }
        self.history.facts["alarms"] = self._alarms.export()
        self.history.add_state(self.state)

    def _link(self, index: int) -> Document:
        link, up = self._configured[index], index not in self._routes.down
        planned = self._plan.links[index] if self._plan else None
        if self._reading:
            estimate = self._reading.links[index]
        else:
            reason = CUT if not up else (planned and planned.reason) or _REROUTING
            estimate = LinkEstimate(link.source, link.target, None, None, None, None, reason)
        settled = estimate if self._reading and not self._reading.learning else None
        unused = "bounds_ms", "known_sum"  # a watch does not work these out
        return {name: value for name, value in vars(estimate).items() if name not in unused} | {
            "up": up,
            "weight": float(link.weight if self._job.emulated else self._routes.weights[index][0]),
            "identifiable": bool(planned and planned.identifiable),
            "changed_ms": self._alarms.size(index, "delay", settled),
            "changed_loss_pct": self._alarms.size(index, "loss", settled),
            "configured_ms": link.delay_ms if self._job.emulated else None,
            "configured_loss_pct": link.loss_pct if self._job.emulated else None,
        }

    def _names(self, links: Sequence[int]) -> str:
        return " or ".join(link_name(self._configured[i]) for i in links)

    def _now(self) -> float:
        return round(self._clock() - self._began, 3)


def _date() -> str:
    return datetime.now(timezone.utc).isoformat(timespec="milliseconds")
