"""The testbed's own Open vSwitch daemons, and their databases."""

import hashlib
import json
import tempfile
import time
import uuid
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from linktomo.testbed.layout import FLOW_IDLE_S, End, Layout
from linktomo.testbed.namespaces import system
from linktomo.testbed.namespaces.supervisor import Supervisor
from linktomo.testbed.namespaces.wiring import Wiring

_QUIET = ["-vconsole:err", "-vsyslog:off"]
_SETTINGS = {
    "max-idle": str(FLOW_IDLE_S * 1000),
    # Housekeeping delays probes, so it is kept rare. Start-up can wait one such period.
    "max-revalidator": "1000",
    "stats-update-interval": "3600000",
    "n-handler-threads": "1",
    "n-revalidator-threads": "1",
}


class Daemon(NamedTuple):
    """One ovs-vswitchd, with a database of its own."""

    label: str
    namespace: str  # the switch in whose network namespace it runs
    socket: str  # of its database
    database: tuple[bytes, bytes]  # the file's two records: the schema, and the switches


def plan_daemons(layout: Layout, in_userspace: bool, controllers: Sequence[str]) -> list[Daemon]:
    """One daemon serves all switches on the kernel's datapath. On the userspace datapath the
    daemon forwards, and slows with its port count, so each switch gets its own."""
    with tempfile.TemporaryDirectory() as folder:
        system.run(["ovsdb-tool", "create", f"{folder}/empty.db"])
        schema = Path(folder, "empty.db").read_bytes()
    ports = defaultdict(list)
    for end in layout.end_by_interface.values():
        ports[end.number].append(end)
    switches = {number: ports[number] for number in layout.number.values()}
    if not in_userspace:
        record = _record(switches, "system", controllers)
        return [Daemon("the switch daemon", "s1", "db.sock", (schema, record))]
    return [
        Daemon(f"the switch of {node}", name, f"{name}.db.sock", (schema, record))
        for node, number in layout.number.items()
        for name in [layout.switch(node)]
        for record in [_record({number: switches[number]}, "netdev", controllers)]
    ]


def start_daemons(daemons: Sequence[Daemon], wiring: Wiring, supervisor: Supervisor) -> list[int]:
    """Returns the ids of the ovs-vswitchd processes."""
    for daemon in daemons:
        file = system.RUN_DIR / f"{daemon.namespace}.db"
        file.write_bytes(b"".join(daemon.database))
        remote = f"--remote=punix:{system.OVS_DIR / daemon.socket}"
        command = ["ovsdb-server", str(file), remote, *_QUIET]
        supervisor.start("a switch database (ovsdb-server)", command)
    pids = []
    for daemon in daemons:
        socket = system.OVS_DIR / daemon.socket
        for _ in supervisor.polling("ovsdb-server"):
            if socket.exists():
                break
            time.sleep(0.005)
        with system.network_of(wiring.pid(daemon.namespace)):
            command = ["ovs-vswitchd", f"unix:{socket}", *_QUIET]
            pids.append(supervisor.start(f"{daemon.label} (ovs-vswitchd)", command))
    return pids


def _record(switches: dict[int, list[End]], datapath: str, controllers: Sequence[str]) -> bytes:
    """What ``ovs-vsctl add-br`` and ``add-port`` would write, in the format of ovsdb(5)."""
    tables: dict[str, dict[str, object]] = defaultdict(dict)

    def row(table: str, **columns: object) -> list[str]:
        key = str(uuid.uuid4())
        tables[table][key] = columns
        return ["uuid", key]

    def port(name: str, **interface: object) -> list[str]:
        return row("Port", name=name, interfaces=row("Interface", name=name, **interface))

    def controller(target: str) -> list[str]:
        return row(
            "Controller",
            target=target,
            max_backoff=1000,
            inactivity_probe=0,
            connection_mode="out-of-band",
        )

    bridges = [
        row(
            "Bridge",
            name=f"s{number}",
            datapath_type=datapath,
            fail_mode="secure",
            other_config=["map", [["datapath-id", f"{number:016x}"]]],
            ports=["set", [port(end.interface, ofport_request=end.port) for end in ends]],
            controller=["set", list(map(controller, controllers))],
        )
        for number, ends in switches.items()
    ]
    row("Open_vSwitch", bridges=["set", bridges], other_config=["map", list(_SETTINGS.items())])
    text = json.dumps(tables).encode() + b"\n"
    return f"OVSDB JSON {len(text)} {hashlib.sha1(text).hexdigest()}\n".encode() + text
