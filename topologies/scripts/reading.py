"""Gets the network of a Mininet script, or of one of `mn`'s built-in topologies."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_SCRIPT_SECONDS, MAX_TOPOLOGY_BYTES
from linktomo.base.text import read_text
from linktomo.base.wording import quote
from linktomo.topologies.readers.mininet import MininetNetwork
from linktomo.topologies.scripts import python2
from linktomo.topologies.scripts.choosing import named_topo

# The child gets our sys.path, so that it does not import from its working directory.
_CHILD = """import sys
sys.path[:] = sys.argv[1:]
from linktomo.topologies.scripts.dry_run import main
main()"""


def build_topo(spec: str | None, custom: str | Path | None = None) -> object:
    """Build what `mn --custom CUSTOM --topo SPEC` would, or `python CUSTOM` if `spec` is None.

    This runs the script up to the point where it would start its network. Pass the result to
    `load`.
    """
    if custom is None:
        return _built_in(spec or "")
    code = read_text(custom, MAX_TOPOLOGY_BYTES).text()
    as_python2 = python2.is_declared(code)
    answer = _run_dry(code, custom, spec, as_python2)
    if answer.get("may_be_python2") and not as_python2:
        second = _run_dry(code, custom, spec, as_python2=True)
        # If both runs fail, report the error of the one that got past parsing.
        if "error" not in second or (answer["is_syntax"] and not second["is_syntax"]):
            answer = second
    if "error" in answer:
        raise InputError(answer["error"], custom, answer["line"])
    return MininetNetwork(**answer)


def _built_in(spec: str) -> object:
    try:
        return named_topo({"__name__": ""}, spec)
    except InputError:
        raise
    except Exception as error:
        cause = f"building {quote(spec)} failed with {type(error).__name__}: {error}"
        raise InputError(cause) from None


def _run_dry(code: str, custom: str | Path, spec: str | None, as_python2: bool) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="linktomo-script-") as scratch:
        reply = Path(scratch, "reply.json")
        request = {"code": code, "path": str(custom), "spec": spec, "as_python2": as_python2}
        try:
            child = subprocess.run(
                [sys.executable, "-B", "-c", _CHILD, *sys.path],
                input=json.dumps({**request, "reply": str(reply)}).encode(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "TMPDIR": scratch, "MPLBACKEND": "Agg"},  # no plot windows
                timeout=MAX_SCRIPT_SECONDS,
            )
        except subprocess.TimeoutExpired:
            cause = f"the script ran past the limit of {MAX_SCRIPT_SECONDS} s"
            raise InputError(cause, custom) from None
        if not reply.exists():
            cause = f"the script ended Python with status {child.returncode}"
            raise InputError(cause, custom)
        answer: dict[str, Any] = json.loads(reply.read_text())
        return answer
