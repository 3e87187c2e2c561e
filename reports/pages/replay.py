"""Builds replay.html: the live page, with a watch's history in it in place of a server."""

import base64
import json
import zlib
from pathlib import Path

from linktomo.base.atomic import write_atomically
from linktomo.base.errors import InputError
from linktomo.reports.pages.html import render_live
from linktomo.storage.history import HISTORY, History

REPLAY = "replay.html"
_MAX_PACKED_BYTES = 6 * 2**20  # base64 adds a third, and mail servers often refuse over 10 MB


def write_replay(folder: Path, history: History) -> Path:
    """Write the page and return its path. A large ``history`` is thinned in memory to fit."""
    if not (packed := history.packed_states()):
        raise InputError("its watch has recorded nothing so far", folder / HISTORY)
    history.thin(max(len(packed) * _MAX_PACKED_BYTES // sum(map(len, packed)), 10))
    # Compressed together, they take less room than one by one.
    states = b",".join(map(zlib.decompress, history.packed_states()))
    events = json.dumps(history.events()).encode()
    recording = zlib.compress(b'{"states":[%b],"events":%b}' % (states, events))
    data = history.facts["page"] | {"recording": base64.b64encode(recording).decode()}
    data["score"] = history.facts.get("score")
    write_atomically(render_live(data, "replay.html", ["replay.js"]), folder / REPLAY)
    return folder / REPLAY
