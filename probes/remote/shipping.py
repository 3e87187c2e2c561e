"""Sends the agent to a machine that has only Python, through a command such as ssh.

Some such commands pass their arguments to a shell and some do not, so ``PROGRAM`` has no character
that a shell would change. Everything else goes over stdin: first one line for Python's interactive
prompt, which runs ``bootstrap``, and then the modules' sources.
"""

import base64
import json
import sys
import zlib
from functools import cache
from pathlib import Path

from linktomo.probes.remote import bootstrap

# Isolated from the user's settings, without site packages or bytecode files, quiet, and prompting.
PROGRAM = ("python3", "-I", "-S", "-B", "-q", "-i")

_VERSION_CHECK = (
    "import os, sys; sys.version_info < (3, 9) and "
    "(os.write(2, b'\\nits python3 is older than 3.9\\n'), os._exit(1))"
)
# Scapy modules that a monitor's system may need, even if this machine did not import them.
_SCAPY_EXTRAS = ("arch/*.py", "arch/linux/*.py", "libs/*.py")


def first_line() -> bytes:
    return f"{_VERSION_CHECK}; exec({Path(bootstrap.__file__).read_text('utf-8')!a})\n".encode()


@cache
def modules_line() -> bytes:
    """The agent's sources, and those parts of this machine's Scapy that it needs."""
    import scapy

    from linktomo.probes.agent import server, stamp

    stamp.blank_packets()  # loads the modules of Scapy that the agent needs
    scapy_folder, own_folder = Path(scapy.__file__).parent, Path(server.__file__).parent
    loaded = [module for name, module in sys.modules.items() if name.split(".")[0] == "scapy"]
    files = {Path(module.__file__) for module in loaded if module.__file__}
    files.update(file for pattern in _SCAPY_EXTRAS for file in scapy_folder.glob(pattern))
    sources = {
        "version": scapy.__version__,
        "linktomo.__init__": "",
        "linktomo.probes.__init__": "",
    }
    for package, folder, members in (
        ("scapy", scapy_folder, sorted(files)),
        ("linktomo.probes.agent", own_folder, sorted(own_folder.glob("*.py"))),
    ):
        for file in members:
            name = ".".join([package, *file.relative_to(folder).with_suffix("").parts])
            sources[name] = file.read_text("utf-8")
    sources["scapy.libs.manuf"] = "DATA = ''"  # omit a megabyte of MAC address vendor names
    return base64.b64encode(zlib.compress(json.dumps(sources).encode())) + b"\n"
