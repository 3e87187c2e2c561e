"""The modules of Ryu or of os-ken, whichever runs this process. They differ in little but names."""

import sys
from importlib import import_module
from typing import Any

# The framework that loads an app is already imported.
NAME, OTHER_NAME = ("ryu", "os_ken") if "ryu" in sys.modules else ("os_ken", "ryu")

app_manager: Any = import_module(f"{NAME}.base.app_manager")
event: Any = import_module(f"{NAME}.controller.event")
handler: Any = import_module(f"{NAME}.controller.handler")
ofp_event: Any = import_module(f"{NAME}.controller.ofp_event")
hub: Any = import_module(f"{NAME}.lib.hub")
ofproto: Any = import_module(f"{NAME}.ofproto.ofproto_v1_5")
App: Any = app_manager.RyuApp if NAME == "ryu" else app_manager.OSKenApp
