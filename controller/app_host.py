"""Loads the user's app that LINKTOMO_APP names, and sends its output and crashes to the testbed.

It has a controller process to itself, to which every switch also connects. In one process, two apps
would have to speak the same OpenFlow version, and would get each other's errors and packet-ins.
"""

from __future__ import annotations

import io
import json
import logging
import os
import socket
import sys
import threading
import time
import traceback
from importlib import import_module
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import module_from_spec
from types import ModuleType
from typing import Any

from linktomo.controller.framework import NAME, OTHER_NAME, App, app_manager, handler, ofp_event

_FILE, _MODULE = os.environ["LINKTOMO_APP"], "user_app"
_REQUIRED_APP = [_MODULE]  # the framework starts these along with this module's own app

_testbed = socket.socket(socket.AF_UNIX)
_testbed.connect(os.environ["LINKTOMO_CONTROL"])
os.set_blocking(_testbed.fileno(), True)  # or Ryu's green threads could switch within a message
_channel = open(_testbed.fileno(), "w", buffering=1, closefd=False)  # noqa: SIM115


def _send(**message: object) -> None:
    _channel.write(json.dumps(message) + "\n")


class AppHost(App):  # type: ignore[misc]
    @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def on_switch(self, change: Any) -> None:
        _send(event="connected")

    @handler.set_ev_cls(ofp_event.EventOFPErrorMsg)  # type: ignore[untyped-decorator]
    def on_error(self, report: Any) -> None:
        """The framework would say nothing of a rule that a switch refused."""
        error = report.msg
        code = error.datapath.ofproto.ofp_error_code_to_str(error.type, getattr(error, "code", 0))
        print(f"switch s{error.datapath.id} sent OpenFlow error {code}")


class _Output(io.RawIOBase):
    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        _send(event="output", text=bytes(data).decode(errors="replace"))
        return len(data)


class _OtherFramework:
    """An import hook: ``import ryu`` then works under os-ken, and ``import os_ken`` under Ryu."""

    def find_spec(self: Any, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name.partition(".")[0] == OTHER_NAME else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(module.__name__.replace(OTHER_NAME, NAME, 1))


def _report_crash(*error: Any) -> None:
    """Takes the parts of ``sys.exc_info()``. It then waits for the testbed to end this process."""
    crash = traceback.TracebackException(*error[:3])
    files = [frame.filename for frame in crash.stack]
    if _FILE in files:
        del crash.stack[: files.index(_FILE)]  # the framework's frames
    _send(event="crash", traceback="".join(crash.format()).rstrip())
    time.sleep(10**9)


def _catch_logged_crash(record: logging.LogRecord) -> bool:
    """The framework only logs an exception in a handler or a thread, and carries on."""
    if record.levelno >= logging.ERROR and sys.exc_info()[1]:
        _report_crash(*sys.exc_info())
    return True


def _redirect_output() -> None:
    stream = io.TextIOWrapper(io.BufferedWriter(_Output()), "utf-8", "replace", line_buffering=True)
    sys.stdout = sys.stderr = stream
    logging.basicConfig(level=logging.INFO, format="%(message)s", force=True)
    logging.getLogger(NAME).setLevel(logging.WARNING)
    for part in ("base.app_manager", "lib.hub"):
        logging.getLogger(f"{NAME}.{part}").addFilter(_catch_logged_crash)
    sys.excepthook = _report_crash
    threading.excepthook = lambda error: _report_crash(*error)


def _import_app() -> None:
    sys.meta_path.insert(0, _OtherFramework())
    app_manager.RyuApp = app_manager.OSKenApp = App
    errors = vars(import_module(f"{NAME}.exception"))
    base = errors["RyuException" if NAME == "ryu" else "OSKenException"]
    errors.update(RyuException=base, OSKenException=base)
    sys.path.append(os.path.dirname(_FILE))
    sys.dont_write_bytecode = True  # root's files do not belong in the user's folder
    loader = SourceFileLoader(_MODULE, _FILE)
    module = sys.modules[_MODULE] = module_from_spec(ModuleSpec(_MODULE, loader))
    module.__file__ = _FILE
    loader.exec_module(module)
    if not app_manager.AppManager.get_instance().load_app(_MODULE):
        _report_crash(ImportError, ImportError("it has no subclass of RyuApp or OSKenApp"), None)


_redirect_output()
try:
    _import_app()
except BaseException:
    _report_crash(*sys.exc_info())
