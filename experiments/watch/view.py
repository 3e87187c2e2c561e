"""What a watch shows of its dashboard. With ``--hide``, every answer passes through here.

Until a hidden watch ends, nobody sees what was set. The page and ``link`` also do without the
estimates and findings, until their user asks to reveal them.
"""

import re
from collections.abc import Callable

from linktomo.base.errors import InputError
from linktomo.experiments.link_change import LinkChange
from linktomo.storage.documents import Document

_SET_FIELDS = ("configured_ms", "configured_loss_pct", "weight")
_NEUTRAL_FIELDS = ("source", "target", "time_s")
_NEUTRAL_EVENT = "paths"  # every other kind of event may name a link
_TIME_SINCE_SET = re.compile(r", [\d.]+ s after it was set$")


class View:
    def __init__(self, hidden: bool = False) -> None:
        self.hidden = hidden
        self.extras: Document = {}  # further fields of the state, such as when a scenario ends

    def state(self, state: Document, reveal: bool = False) -> Document:
        state = state | self.extras | {"hidden": self.hidden}
        if not self.hidden:
            return state
        events = [
            event
            for event in state["events"]
            if event["kind"] == _NEUTRAL_EVENT or (reveal and event["kind"] != "set")
        ]
        return state | {
            "revealed": reveal,
            "findings": state["findings"] if reveal else None,
            "links": [self.values(link, reveal) for link in state["links"]],
            # Numbered again, since a gap would show when something was set.
            "events": [
                event | {"number": number, "text": _TIME_SINCE_SET.sub("", event["text"])}
                for number, event in enumerate(events, 1)
            ],
        }

    def values(self, values: Document, reveal: bool = False) -> Document:
        """A link's values, or a point of its history, with None for each that is hidden."""
        if not self.hidden:
            return values
        shown = values.keys() - _SET_FIELDS if reveal else _NEUTRAL_FIELDS
        return {name: value if name in shown else None for name, value in values.items()}

    def submit(self, submit: Callable[[LinkChange], int], change: LinkChange) -> int | None:
        """Make a change, and return its event's number unless that is hidden."""
        if not self.hidden:
            return submit(change)
        try:
            submit(change)
        except InputError:  # its message gives the link's delay
            raise InputError("that would put the link's delay out of range") from None
        return None

    def end(self, score: Document | None) -> None:
        """Show everything from now on."""
        self.hidden = False
        self.extras = self.extras | {"ended": True, "score": score}
