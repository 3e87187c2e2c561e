"""The first code to run on a monitor. It loads the agent and Scapy from stdin, without any file.

It is sent as text to a bare Python 3.9 or later, so it imports only the standard library.
"""

from __future__ import annotations

import base64
import json
import os
import sys
import zlib
from importlib.machinery import ModuleSpec
from types import ModuleType

WANTS_MODULES, WANTS_ADDRESS = b"linktomo: send the modules", b"linktomo: send the address"
# The agent exits after this long without a request, since a connection can die without closing.
_IDLE_TIMEOUT_S = 3600.0


class _Importer:
    """Imports from sources held in memory. A package's source is under ``NAME.__init__``."""

    def __init__(self, sources: dict[str, str]) -> None:
        self._sources = sources

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        is_package = f"{name}.__init__" in self._sources
        if not is_package and name not in self._sources:
            return None
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Returning None asks for Python's default module object."""

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        source = self._sources[name if name in self._sources else f"{name}.__init__"]
        module.__file__ = f"{os.devnull}/{name}"
        exec(compile(source, name, "exec", dont_inherit=True), vars(module))


def _serve() -> None:
    if sys.platform != "linux":
        raise SystemExit("a monitor must run Linux")
    if os.isatty(0):
        raise SystemExit("the command gives the agent a terminal")
    os.write(1, b"\n" + WANTS_MODULES + b"\n")
    sources = json.loads(zlib.decompress(base64.b64decode(sys.stdin.buffer.readline())))
    sys.meta_path.insert(0, _Importer(sources))
    os.environ["SCAPY_VERSION"] = sources["version"]
    from linktomo.probes.agent.json_pipe import JsonPipe
    from linktomo.probes.agent.server import serve
    from linktomo.probes.agent.stamp import scapy_without_files

    with scapy_without_files():
        from scapy.config import conf
    conf.route_autoload = conf.route6_autoload = False  # a router may hold a million routes
    os.write(1, b"\n" + WANTS_ADDRESS + b"\n")
    serve(JsonPipe(0, 1), _IDLE_TIMEOUT_S, raw_clock=True)


if __name__ == "__main__":
    try:
        _serve()
    except BaseException as error:
        os.write(2, f"\n{error if isinstance(error, SystemExit) else repr(error)}\n".encode())
    finally:
        os._exit(0)  # never back to Python's prompt
