"""From ``--via``, ``--hosts`` and the database to each monitor's address and command."""

from dataclasses import replace
from functools import partial

import networkx as nx
import pytest
from fake_routers import grid, name

from linktomo import api
from linktomo.base.progress import Progress
from linktomo.experiments.measure.job import assemble_real
from linktomo.tomography.network import Network
from linktomo.tomography.planning.planner import make_plan

SQUARE = grid(2)
A, B, C, D = map(name, (1, 2, 3, 4))


@pytest.fixture
def hosts_of(tmp_path):
    def assemble(topology=SQUARE, table=None, via="ssh {node}"):
        file = tmp_path / "hosts.csv"
        file.write_text(table or "")
        planner = partial(make_plan, Network.of(topology))
        job = assemble_real(
            topology, planner, Progress(), via=via, hosts=table and file, probe_rate=None, seed=0
        )
        return {host.node: (host.address, list(host.command)) for host in job.hosts}

    return assemble


@pytest.mark.parametrize(
    "table", [f"{A}\n{B}\n", f"Router ID\r\n{A}\r\n{B}", f"{A} {A}\n{B} {B}\n"]
)
def test_only_the_listed_nodes_host_a_monitor(hosts_of, table):
    assert hosts_of(table=table) == {A: (A, ["ssh", A]), B: (B, ["ssh", B])}


@pytest.mark.parametrize(
    "table",
    [
        f"Our probes\n\nnode,address\n{A},10.8.0.1\n{B},10.8.0.2\n",
        f"Our probes\n{A},10.8.0.1\n{B},10.8.0.2\n",
        f"# address;node\n10.8.0.1;{A}\n10.8.0.2;{B}\n",
        f"node,address,command,access (µs)\n{A},10.8.0.1,-,100\n{B},10.8.0.2,N/A,n/a\n",
        f"node,address,command,access_ms\n{A},10.8.0.1,NaN,0.1\n{B},10.8.0.2,,NaN\n",
        f"node,address,command\n{A},10.8.0.1,ssh\u00a0{A}\n{B},10.8.0.2\n",
    ],
)
def test_the_hosts_are_a_table_like_any_other(hosts_of, table):
    assert hosts_of(table=table) == {A: ("10.8.0.1", ["ssh", A]), B: ("10.8.0.2", ["ssh", B])}


def test_the_encoding_applies_to_the_hosts_too(linktomo, tmp_path):
    (tmp_path / "net.csv").write_text("source,target\n北京,上海\n")
    table = "node,address\n北京,10.8.0.1\n上海,10.8.0.2\n"
    (tmp_path / "hosts.csv").write_text(table, encoding="gbk")
    flags = "--via", "ssh {address}", "--hosts", "hosts.csv", "--encoding", "gbk", "--dry-run"
    done = linktomo("measure", "net.csv", *flags)
    assert "ssh 10.8.0.2" in done.stdout, done.stderr


def test_a_row_may_give_an_address_or_a_command(hosts_of):
    table = f"node,address,command\n{A},10.8.0.2/24,\n{B},,docker exec -i 'my lab'\n"
    assert hosts_of(table=table, via="ssh me@{address}") == {
        A: ("10.8.0.2", ["ssh", "me@10.8.0.2"]),
        B: (B, ["docker", "exec", "-i", "my lab"]),
    }


def test_a_listed_host_that_is_not_needed_may_lack_a_command(hosts_of):
    line = api.load(nx.path_graph([A, B]))
    line = replace(line, nodes=(*line.nodes, C))
    table = f"node,command\n{A},ssh a\n{B},ssh b\n{C},\n"
    assert hosts_of(line, table, via=None).keys() == {A, B}


def test_a_router_id_that_the_network_does_not_route_is_never_probed(hosts_of):
    topology = replace(
        SQUARE,
        addresses=SQUARE.addresses | {A: ("10.3.0.1", "10.4.0.1")},
        subnets={A: ("10.3.0.0/30", "10.4.0.1/32")},
    )
    assert hosts_of(topology)[A] == ("10.4.0.1", ["ssh", A])
    without = replace(SQUARE, addresses=SQUARE.addresses | {A: ()})
    assert hosts_of(without).keys() == {B, C, D}
    with pytest.raises(api.InputError, match=f"no address for '{A}'"):
        hosts_of(without, table=f"{A}\n{B}\n")


@pytest.mark.parametrize(
    "odd", ["a b", "a;reboot", "$(id)", "`id`", "-oProxyCommand=id", "a'b", "*"]
)
def test_a_name_that_a_shell_would_read_never_enters_a_command(hosts_of, odd):
    topology = api.load(nx.Graph([(odd, "b")]))
    table = f'node,address\n"{odd}",10.8.0.1\nb,10.8.0.2\n'
    with pytest.raises(api.InputError, match="cannot stand for"):
        hosts_of(topology, table)
    assert hosts_of(topology, table, via="ssh {address}")[odd] == ("10.8.0.1", ["ssh", "10.8.0.1"])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("r9,,", "line 3: the network has no router 'r9'"),
        (f"{A},,", "line 3: .* is listed twice"),
        (f"{B},example.org,", "line 3: 'example.org' is not an IPv4 address"),
        (f"{B},224.0.0.5,", "line 3: 224.0.0.5 is not the address of one machine"),
        (f"{B},255.255.255.255,", "not the address of one machine"),
        (f"{B},0.0.0.0,", "not the address of one machine"),
        (f"{B},{C},", f"line 3: the database has {C} at '{C}'"),
        (f"{B},10.8.0.1,", "both have the address 10.8.0.1"),
        (f"{B},,ssh 'r2", "line 3: .* is not a command"),
        ("", "it takes two hosts"),
    ],
)
def test_a_bad_row_is_refused(hosts_of, row, message):
    with pytest.raises(api.InputError, match=message):
        hosts_of(table=f"node,address,command\n{A},10.8.0.1,\n{row}\n")


@pytest.mark.parametrize(
    ("via", "message"),
    [(None, "say how to run"), ("", "not a command"), ("ssh r1", "where a monitor's name goes")],
)
def test_a_bad_via_is_refused(hosts_of, via, message):
    with pytest.raises(api.InputError, match=message):
        hosts_of(via=via)
