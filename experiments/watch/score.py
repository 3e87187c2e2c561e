"""Plays a scenario on a watch, and scores what the watch found. docs/scenarios.md has the rules.

The score is made from the dashboard's events, so nothing here reaches the measuring side.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.base.progress import Progress
from linktomo.experiments.job import Job
from linktomo.experiments.watch.controls import Controls
from linktomo.experiments.watch.dashboard import Dashboard
from linktomo.experiments.watch.scenario import Event, Scenario
from linktomo.storage.documents import Document, write_document

FORMAT_VERSION = 1
# A change can still be found for this long after the next one replaced it. With less, a finding
# that was under way would be a false alarm. With more, noise could be credited to an old change.
LATE_S = 10.0


class Player:
    """Makes a scenario's changes as they fall due. Its time starts when it is created."""

    def __init__(self, scenario: Scenario, board: Dashboard, controls: Controls) -> None:
        self._scenario, self._board, self._controls = scenario, board, controls
        self._began_s: float = board.state["time_s"]
        self.ends_s = self._began_s + scenario.duration_s  # on the dashboard's clock
        self._waiting = deque(scenario.events)
        self._log: list[Document] = []  # the dashboard keeps only its latest events
        board.on_event = self._add_to_log

    def advance(self) -> bool:
        """Make the changes that are due, between two rounds. Returns False at the end."""
        now_s = self._board.state["time_s"]
        while self._waiting and self._began_s + self._waiting[0].at_s <= now_s:
            self._controls.apply(self._waiting.popleft().change)
        return bool(now_s < self.ends_s)

    def score(self, job: Job) -> Document:
        """The contents of score.json. Events whose time has not come are left out."""
        elapsed_s = self._board.state["time_s"] - self._began_s
        return {
            "format_version": FORMAT_VERSION,
            "topology": job.topology.name,
            "seed": job.seed,
            "backend": job.platform.backend,
            "clock": job.platform.clock,
            "duration_s": round(min(elapsed_s, self._scenario.duration_s), 3),
            "completed": self._board.state["time_s"] >= self.ends_s,
            **score_log(self._scenario.events, self._log),
        }

    def _add_to_log(self, entry: Document) -> None:
        self._log.append(entry | {"time_s": round(entry["time_s"] - self._began_s, 3)})


def write_score(score: Document, path: Path, progress: Progress) -> None:
    try:
        write_document(score, path)
        progress(f"wrote {path}")
    except (OSError, InputError) as error:  # the score must still be printed
        progress(f"warning: the score was not saved: {error}")


def key_entry(event: Event) -> Document:
    """An event as a scenario would write it, with its link named."""
    change = {k: v for k, v in asdict(event.change).items() if v is not None and v is not False}
    del change["link"]
    link = event.before
    return {"at_s": event.at_s, "source": link.source, "target": link.target, "change": change}


def score_log(events: Sequence[Event], log: Sequence[Document]) -> Document:
    """Match a watch's findings with the changes. ``log`` has a "set" entry for each event made."""
    scores: list[Document] = []
    sought: list[_Effect] = []
    false_findings = []
    for entry in log:
        now_s = entry["time_s"]
        if entry["kind"] == "set":
            event = events[len(scores)]
            missed = dict.fromkeys(["found_after_s", "found_by", "finding"])
            scores.append(key_entry(event) | {"set_at_s": now_s} | missed)
            for quantity, step in _steps(event).items():
                for earlier in sought:
                    if (earlier.link, earlier.quantity) == (event.change.link, quantity):
                        earlier.deadline_s = min(earlier.deadline_s, now_s + LATE_S)
                sought.append(_Effect(scores[-1], event.change.link, quantity, step))
        elif entry["kind"] == "paths":  # the watch has taken up new routes
            for effect in [each for each in sought if each.quantity == "routes"]:
                effect.credit(now_s, "routing", None)
                sought.remove(effect)
        elif entry["kind"] == "found":
            finding = {
                name: entry[name] for name in ("time_s", "links", "quantity", "size", "text")
            }
            if cause := next((each for each in sought if each.explains(entry)), None):
                cause.credit(now_s, "probes", finding)
                sought.remove(cause)
            else:
                false_findings.append(finding)
    return {"events": scores, "false_alarms": len(false_findings), "false_findings": false_findings}


def _steps(event: Event) -> dict[str, float]:
    """What an event changes, and by how much. A cut or a new weight changes the routes."""
    before, after = event.before, event.after
    steps = {
        "delay": after.delay_ms - before.delay_ms,
        "loss": after.loss_pct - before.loss_pct,
        "routes": (after.weights, event.is_up) != (before.weights, event.was_up),
    }
    return {quantity: step for quantity, step in steps.items() if step}


@dataclass(eq=False)
class _Effect:
    """One quantity that an event changed, until the watch reports it."""

    score: Document  # the event's entry in the score
    link: int
    quantity: str
    step: float
    deadline_s: float = math.inf

    def explains(self, finding: Document) -> bool:
        return bool(
            self.link in finding["links"]
            and self.quantity == finding["quantity"]
            and self.step * finding["size"] > 0
            and finding["time_s"] <= self.deadline_s
        )

    def credit(self, now_s: float, found_by: str, finding: Document | None) -> None:
        """An event with several effects is found with the first of them."""
        if self.score["found_after_s"] is None:
            after_s = round(now_s - self.score["set_at_s"], 3)
            self.score.update(found_after_s=after_s, found_by=found_by, finding=finding)
