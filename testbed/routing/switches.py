"""The testbed's own Open vSwitch daemons."""

import shutil
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from linktomo.testbed.layout import FLOW_IDLE_S
from linktomo.testbed.namespaces import system
from linktomo.testbed.namespaces.supervisor import Supervisor
from linktomo.testbed.namespaces.wiring import Wiring

_QUIET = ["-vconsole:err", "-vsyslog:off"]
_SETTINGS = [
    f"other_config:max-idle={FLOW_IDLE_S * 1000}",
    # Housekeeping delays probes, so it is kept rare. Start-up can wait one such period.
    "other_config:max-revalidator=1000",
    "other_config:stats-update-interval=3600000",
    "other_config:n-handler-threads=1",
    "other_config:n-revalidator-threads=1",
]


class _Daemon(NamedTuple):
    """One ovs-vswitchd, with a database of its own."""

    label: str
    nodes: Sequence[str]  # whose switches it runs
    socket: str  # of its database
    pid: int | None  # a process in its network namespace


def start_switches(
    wiring: Wiring, supervisor: Supervisor, in_userspace: bool, controller: str
) -> list[int]:
    """Start the daemons, and return the ids of the ovs-vswitchd processes."""
    layout, datapath = wiring.layout, "netdev" if in_userspace else "system"
    daemons = [_Daemon("the switch daemon", layout.topology.nodes, "db.sock", None)]
    if in_userspace:  # the daemon then forwards, and slows with its port count
        daemons = [
            _Daemon(f"the switch of {node}", [node], f"{switch}.db.sock", wiring.pid(switch))
            for node in layout.topology.nodes
            for switch in [layout.switch(node)]
        ]
    empty = system.RUN_DIR / "empty.db"
    system.run(["ovsdb-tool", "create", str(empty)])
    for number, daemon in enumerate(daemons):
        database = shutil.copy(empty, system.RUN_DIR / f"{number}.db")
        remote = f"--remote=punix:{system.OVS_DIR / daemon.socket}"
        command = ["ovsdb-server", str(database), remote, *_QUIET]
        supervisor.start("a switch database (ovsdb-server)", command)
    pids = []
    for daemon in daemons:
        socket = system.OVS_DIR / daemon.socket
        for _ in supervisor.polling("ovsdb-server"):
            if socket.exists():
                break
            time.sleep(0.005)
        transaction = ["ovs-vsctl", f"--db=unix:{socket}", "--retry", "--no-wait", "init"]
        transaction += ["--", "set", "Open_vSwitch", ".", *_SETTINGS]
        for node in daemon.nodes:
            for command in _bridge_commands(wiring, node, datapath, controller):
                transaction += ["--", *command]
        system.run(transaction)
        with system.network_of(daemon.pid):
            command = ["ovs-vswitchd", f"unix:{socket}", *_QUIET]
            pids.append(supervisor.start(f"{daemon.label} (ovs-vswitchd)", command))
    return pids


def _bridge_commands(
    wiring: Wiring, node: str, datapath: str, controller: str
) -> Iterator[list[str]]:
    name = wiring.layout.switch(node)
    yield [
        f"--id=@{name}",
        *("create", "Controller", f'target="{controller}"'),
        *("max_backoff=1000", "inactivity_probe=0", "connection_mode=out-of-band"),
    ]
    yield ["add-br", name]
    yield [
        *("set", "Bridge", name, f"controller=@{name}", "fail_mode=secure"),
        f"datapath_type={datapath}",
        f"other_config:datapath-id={wiring.mininet[name].dpid}",
    ]
    for port, interface in wiring.ports(name).items():
        yield ["add-port", name, interface]
        yield ["set", "Interface", interface, f"ofport_request={port}"]
