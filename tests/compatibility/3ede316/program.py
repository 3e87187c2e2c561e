"""A user's program, written against commit 3ede316. It must keep running as it is: never edit it.

It uses every name, keyword and field that the release's docs/api.md added to 0.1.0's, and checks
their values. It also prints each flag of the commands, each field of their JSON and each route of
a watch, one to a line. What it printed under 3ede316 is in offline.txt and testbed.txt.

    python program.py offline|testbed      (in an empty folder; `testbed` needs root)
"""

import json
import re
import subprocess
import sys
import time
import urllib.parse
import urllib.request
from pathlib import Path

import networkx as nx

from linktomo import api

LINKTOMO = str(Path(sys.executable).with_name("linktomo"))
DATABASE = Path(__file__).with_name("ospf.txt")
STAR = "source,target,weight,delay_ms\na,hub,1,10\nb,hub,1,20\nc,hub,1,40\na,b,5,80\n"
DELAYS = [10, 20, 40]
LOOPBACKS = ("127.0.0.1", "127.0.0.2", "127.0.0.3")
VIA = "env NODE={node}"  # starts each monitor's agent on this machine
COMMANDS = (
    "plan run measure solve report show topologies watch link shell noise reproduce send reflect "
    "doctor"
)


def near(found, expected, slack=1e-6):
    return all(abs(a - b) <= slack for a, b in zip(found, expected, strict=True))


def command(*words):
    done = subprocess.run([LINKTOMO, *map(str, words)], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def print_fields(name, value):
    """Prints where each value in a JSON document is, and of what kind."""
    if isinstance(value, dict):
        for key, each in value.items():
            print(f"{name}.{key}")
            print_fields(f"{name}.{key}", each)
    elif isinstance(value, list):
        for each in value:
            print_fields(f"{name}[]", each)
    elif value is not None:
        print(name, "is", {bool: "a boolean", str: "text"}.get(type(value), "a number"))
    return value


def document(*words, name=None):
    return print_fields(name or words[0], json.loads(command(*words, "--json")))


def print_folder(name, folder):
    for file in sorted(Path(folder).iterdir()):
        print(f"the folder of {name} holds", file.name)
        if file.suffix == ".json":
            print_fields(f"{name}'s {file.name}", json.loads(file.read_text()))
    for column in Path(folder, "measurements.csv").read_text().splitlines()[0].split(","):
        print(f"{name}'s measurements.csv has", column)


def print_tables(name, found):
    """Prints the columns of its rows, and the attributes of its graph."""
    graph = found.to_networkx()
    assert isinstance(graph, nx.Graph)
    for row in found.to_rows():
        print_fields(f"{name}.to_rows()[]", row)
        edge = graph.edges[row["source"], row["target"]]
        assert edge["estimated_ms"] == row["estimated_ms"]
        print_fields(f"{name}.to_networkx().edges[]", edge)
    return graph


def ends(link):
    return frozenset((link.source, link.target))


def databases():
    """Routers 1, 2 and 3 share a LAN. Router 4 has two links to 1, and a high-cost one to 2."""
    r1, r2, r3, r4 = (f"10.255.0.{number}" for number in range(1, 5))
    topology = api.load(DATABASE, area="0.0.0.0", process="1")
    assert list(topology.transit) == ["10.1.0.0/28"]
    assert {r3, "10.1.0.3"} == set(topology.addresses[r3])
    assert "10.1.0.0/28" in topology.subnets[r3]
    links = {ends(link): link for link in topology.links}
    bundle, unequal = links[frozenset((r1, r4))], links[frozenset((r2, r4))]
    assert (bundle.parallels, unequal.parallels) == (2, 1)
    assert (unequal.source, unequal.weights, unequal.weight) == (r2, (90, 10), 90)
    assert near([sum(unequal.delays_ms) / 2], [unequal.delay_ms])
    assert len(api.load(DATABASE, area=1, process="1").links) == 1
    assert len(api.load(DATABASE, process="2").links) == 2

    plan = api.plan(topology)
    assert list(plan.transit) == ["10.1.0.0/28"]
    [link] = [link for link in plan.links if ends(link) == ends(unequal)]
    assert (link.weight, link.reverse_weight, tuple(link.one_way)) == (90, 10, (r4, r2))
    assert not link.identifiable
    document("show", DATABASE, "--area", 0, "--process", 1)
    assert document("plan", DATABASE, "--failures")["format_version"] == 2


def plans():
    usual = api.plan("star.csv")
    assert (usual.ecmp, usual.survive, usual.next_monitor) == ("use", None, None)
    assert not usual.identify
    assert not usual.blind_spots
    assert api.plan(nx.cycle_graph(4), ecmp="avoid").ecmp == "avoid"
    assert api.plan("star.csv", survive="link").survive == "link"
    one = api.plan("star.csv", identify=[("a", "hub")])
    assert ([set(pair) for pair in one.identify], len(one.monitors)) == ([{"a", "hub"}], 2)
    spots = api.plan("star.csv", failures=True).blind_spots
    [spot] = [spot for spot in spots if set(spot.failed) == {"c", "hub"}]
    assert [set(link) for link in spot.links] == [{"a", "hub"}, {"b", "hub"}]

    partial = api.plan("star.csv", monitors=["a", "b"])
    advice = partial.next_monitor
    assert (advice.node, len(advice.links), advice.proven) == ("c", 3, True)
    document("plan", "star.csv", "--monitors", "a,b", "--out", "partial.json")
    document("plan", "star.csv", "--identify", "a", "hub", "--ecmp", "avoid")
    document("plan", "star.csv", "--survive", "link")
    return partial


def bounds(partial):
    """Only the path from a to b is probed, so only the sum of its two links is known."""
    Path("probes.csv").write_text("path,delay_ms,stalled\n0,30,0\n0,30,0\n0,30,0\n0,99,1\n")
    estimate = api.solve(partial, "probes.csv")
    assert (estimate.paths[0].received, estimate.paths[0].set_aside) == (4, 1)
    link, known = estimate.links[0], estimate.links[0].known_sum
    assert link.estimated_ms is None
    assert near(link.bounds_ms, [0, 30], 0.1)
    assert sorted(known.nodes) == ["a", "b", "hub"]
    assert near([known.estimated_ms, *known.ci95_ms], [30] * 3, 0.1)
    assert print_tables("Estimate", estimate).edges["a", "hub"]["estimated_ms"] is None
    document("solve", "partial.json", "probes.csv")


def surveys():
    """Three agents on this machine stand in for a triangle of routers."""
    triangle = nx.complete_graph(LOOPBACKS)
    nx.write_edgelist(triangle, "triangle.txt", data=False)
    rows = "".join(f"{node},{node},,\n" for node in LOOPBACKS)
    Path("hosts.csv").write_text("node,address,command,access_ms\n" + rows)
    lines = []
    survey = api.measure(
        topology=triangle,
        out=Path("first"),
        via=VIA.split(),
        hosts="hosts.csv",
        plan=api.plan(triangle),
        seed=3,
        probes=4,
        probe_rate=500,
        statistic="median",
        progress=lines.append,
    )
    assert isinstance(survey, api.Survey)
    assert (tuple(survey.monitors), survey.estimate.statistic) == (LOOPBACKS, "median")
    assert near([link.estimated_ms for link in survey.estimate.links], [0] * 3, 5)
    made = survey.provenance
    assert (made.backend, made.clock, made.seed) == ("real", "real", 3)
    assert made.settings["packets_sent"] >= 3 * 4 * 2
    assert {type(line) for line in lines} == {str}
    assert print_tables("Survey", survey).number_of_edges() == 3
    print_folder("measure", "first")

    measure = ["measure", "triangle.txt", "--via", VIA, "--probes", 3]
    assert document(*measure, "--dry-run", name="measure --dry-run")["timed_packets"] == 18
    assert len(document(*measure, "--plan", "first/plan.json", "--out", "second")["links"]) == 3


def flags():
    for name in COMMANDS.split():
        for flag, choices in re.findall(r"^  (--[\w-]+)(?: \{(.+?)\})?", command(name, "-h"), re.M):
            for choice in ["", *choices.split(",")]:
                print(f"linktomo {name} {flag} {choice}".strip())


def runs():
    options = {"backend": "userspace", "tolerance_ms": 4, "probes": 10}
    result = api.run("star.csv", "first", routing="ospf", **options)
    assert (result.verdict, type(result.set_aside)) == ("passed", int), result.problems
    assert 0 <= result.stalled_pct <= 100
    assert [check.verdict for check in result.checks] == ["passed"] * 3 + [None]
    assert near([check.true_ms for check in result.checks[:3]], DELAYS, 4)
    for check in result.checks[:3]:
        assert (check.true_loss_pct, check.tolerance_ms) == (0, 4)
    monitors = dict(print_tables("Result", result).nodes(data="monitor"))
    assert monitors == {"a": True, "b": True, "c": True, "hub": False}
    print_folder("run", "first")


def watches():
    words = [LINKTOMO, "watch", "star.csv", "--backend", "userspace", "--routing", "openflow"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(words, **pipes) as watch:
        try:
            routes(urllib.parse.urlsplit(watch.stdout.readline().strip()))
        finally:
            watch.terminate()
            watch.wait(60)


def routes(address):
    [token] = urllib.parse.parse_qs(address.query or address.fragment)["token"]
    browser = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def fetch(route, body=None):
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        request = urllib.request.Request(f"http://{address.netloc}{route}", body, headers)
        return browser.open(request, timeout=60).read().decode()

    assert "<html" in fetch("/")
    print_fields("GET /testbed", json.loads(fetch("/testbed")))
    change = json.dumps({"source": "a", "target": "hub", "delay_ms": 15, "loss_pct": 0}).encode()
    print_fields("POST /link", json.loads(fetch("/link", change)))
    for _ in range(300):
        history, state = json.loads(fetch("/history?link=0")), json.loads(fetch("/state"))
        if history["points"] and all(link["estimated_ms"] for link in state["links"][:3]):
            break
        time.sleep(0.1)
    print_fields("GET /history", history)
    assert print_fields("GET /state", state)["links"][0]["configured_ms"] == 15
    for metric in re.findall(r"^# TYPE (\w+)", fetch("/metrics"), re.M):
        print("GET /metrics has", metric)


if __name__ == "__main__":
    Path("star.csv").write_text(STAR)
    if sys.argv[1] == "offline":
        databases()
        bounds(plans())
        surveys()
        flags()
    else:
        runs()
        watches()
