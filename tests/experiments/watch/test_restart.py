"""The whole command, in its own process over fake routers: signals, restarts and its folder."""

import json
import os
import pty
import resource
import signal
import socket
import sqlite3
import sys
from contextlib import closing, contextmanager
from multiprocessing import get_context
from urllib.request import urlopen

import pytest
import scipy.sparse.csgraph
import scipy.spatial  # noqa: F401  (for the map; or each forked watch would import them)
from fake_routers import FakeAgents, grid
from running import wait_until

from linktomo.cli.main import main
from linktomo.storage.history import History

pytestmark = pytest.mark.slow

TOPOLOGY = grid(2)
FIRST, SECOND = ((link.source, link.target) for link in TOPOLOGY.links[:2])


class Watch:
    def __init__(self, process, log):
        self.process, self._log = process, log
        wait_until(lambda: "?token=" in self.log or not process.is_alive())
        self.url = next((word for word in self.log.split() if "?token=" in word), None)

    @property
    def log(self):
        return self._log.read_text()

    def get(self, path):
        with urlopen(self.url.replace("/?", f"/{path}?")) as response:
            return response.read().decode()

    def after(self, rounds):
        """Its state, so many rounds from now."""
        until = json.loads(self.get("state"))["rounds"] + rounds
        wait_until(lambda: json.loads(self.get("state"))["rounds"] >= until)
        return json.loads(self.get("state"))

    def send(self, number):
        os.kill(self.process.pid, number)

    def end(self, number=None):
        if number:
            self.send(number)
        self.process.join(30)
        assert "Traceback" not in self.log, self.log
        return self.process.exitcode


def write_database(path, links):
    path.write_text("source,target,weight\n" + "".join(f"{k.source},{k.target},1\n" for k in links))


def routers(slowed=None):
    agents = FakeAgents(TOPOLOGY)
    agents.answers_from = {node: node for node in TOPOLOGY.nodes}
    for (a, b), ms in (slowed or {}).items():
        agents.graph[a][b]["ms"] += 2 * ms  # in one of the two directions
    return agents


def found(state):
    return [
        (event["links"], event["size"]) for event in state["events"] if event["kind"] == "found"
    ]


@pytest.fixture
def start(tmp_path, use_agents):
    write_database(tmp_path / "net.csv", TOPOLOGY.links)
    logs = (tmp_path / f"{number}.log" for number in range(100))

    def run(words, log, prepare):
        os.setsid()
        os.chdir(tmp_path)
        sys.stdout = sys.stderr = log.open("a", buffering=1)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        prepare()
        os._exit(main(words))

    @contextmanager
    def start(agents=None, prepare=lambda: None):
        use_agents(agents or routers())
        words, log = ["watch", "net.csv", "--via", "none {node}", "--out", "out"], next(logs)
        log.touch()
        process = get_context("fork").Process(target=run, args=(words, log, prepare))
        process.start()
        try:
            yield Watch(process, log)
        finally:
            process.kill()
            process.join()

    return start


def test_after_sigkill_it_finds_what_changed_meanwhile_and_nothing_twice(start, linktomo, tmp_path):
    with start() as watch:
        url, before = watch.url, watch.after(20)
        assert watch.end(signal.SIGINT) == 0
    assert (tmp_path / "out/token").stat().st_mode & 0o777 == 0o600
    assert url.split("token=")[1] not in (tmp_path / "out/replay.html").read_text()

    with start(routers({FIRST: 5})) as watch:
        assert watch.url == url
        state = watch.after(30)
        assert found(state) == [([0], pytest.approx(5, abs=0.2))]
        assert state["events"][: len(before["events"])] == before["events"]
        assert linktomo("report", "out").returncode == 0  # while it runs
        assert watch.end(signal.SIGKILL) == -signal.SIGKILL
    (tmp_path / "out/replay.html").unlink()
    assert linktomo("report", "out").stdout == "out/replay.html\n"

    with start(routers({FIRST: 5})) as watch:
        assert watch.url == url
        assert watch.after(0)["links"][0]["changed_ms"] == pytest.approx(5, abs=0.2)
        assert found(watch.after(40)) == found(state)
        assert "linktomo_findings_total 1.0" in watch.get("metrics")
        with urlopen(watch.url.replace("/?", "/history?link=0&")) as response:
            delays = [point["estimated_ms"] for point in json.load(response)["points"]]
        delays = [ms for ms in delays if ms]
        assert max(delays) - min(delays) == pytest.approx(5, abs=0.3)


def test_a_taken_port_and_a_token_that_others_may_know_are_replaced(start, tmp_path):
    with start() as watch:
        address, token = watch.url.split("/?token=")
    (tmp_path / "out/token").chmod(0o644)
    port = int(address.rpartition(":")[2])
    with socket.create_server(("127.0.0.1", port)), start() as watch:
        assert f"port {port} is taken" in watch.log
        assert "out/token is missing or not private" in watch.log
        assert token not in watch.url
        assert watch.url.endswith((tmp_path / "out/token").read_text())


def test_sighup_reads_the_database_again_and_a_link_that_has_gone_is_a_finding(start, tmp_path):
    database, gauge = tmp_path / "net.csv", 'link_up{{source="{}",target="{}"}} '.format(*FIRST)

    def cut_on_request(agents):
        def toggle(*_):
            agents.graph, other.graph = other.graph, agents.graph
            agents.set_cost(*SECOND, 1)  # as it was, but routes are worked out anew

        other = routers()
        if agents.graph.has_edge(*FIRST):
            other.cut(*FIRST)
        return agents, lambda: signal.signal(
            signal.SIGUSR1, lambda *_: agents.events.append((0, toggle))
        )

    with start(*cut_on_request(routers())) as watch:
        for text in ("source,target,weight\na,b,-1\n", "source,target\nx,y\n"):
            database.write_text(text)
            warned = watch.log.count("stays in use")
            watch.send(signal.SIGHUP)
            wait_until(lambda: watch.log.count("stays in use") > warned)  # noqa: B023
        assert "warning: net.csv, line 2" in watch.log
        assert all(link["estimated_ms"] for link in watch.after(3)["links"])

        write_database(database, TOPOLOGY.links[:0:-1])  # and in another order
        watch.send(signal.SIGUSR1)
        watch.send(signal.SIGHUP)
        wait_until(lambda: gauge + "0.0" in watch.get("metrics"))
        assert found(watch.after(20)) == [([0], -1)]

    agents = routers()
    agents.cut(*FIRST)
    with start(*cut_on_request(agents)) as watch:  # with the file that lacks the link
        assert gauge + "0.0" in watch.get("metrics")
        write_database(database, TOPOLOGY.links)
        database.write_text(database.read_text() + f"{FIRST[0]},10.255.0.9,1\n")
        watch.send(signal.SIGUSR1)
        watch.send(signal.SIGHUP)
        wait_until(lambda: gauge + "1.0" in watch.get("metrics"))
        delays = [link["estimated_ms"] for link in watch.after(20)["links"]]
        assert delays == pytest.approx([link.delay_ms for link in TOPOLOGY.links], abs=0.05)
        assert "linktomo_findings_total 1.0" in watch.get("metrics")
        assert f"new link '{FIRST[0]} – 10.255.0.9'" in watch.log


def test_a_terminal_that_closes_ends_the_watch_and_a_plain_sighup_does_not(start, tmp_path):
    ours, theirs = pty.openpty()

    def take_terminal():
        os.close(ours)
        os.open(os.ttyname(theirs), os.O_RDWR)  # a session's first terminal becomes its own

    with start(prepare=take_terminal) as watch:
        watch.send(signal.SIGHUP)
        wait_until(lambda: "read the link-state database again" in watch.log)
        os.close(theirs)
        os.close(ours)
        assert watch.end() == 0
    assert (tmp_path / "out/replay.html").exists()


def test_without_room_it_warns_once_goes_on_and_then_catches_up(start, tmp_path):
    file = tmp_path / "out/history.sqlite"
    with start() as watch:
        limits = resource.prlimit(watch.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(watch.process.pid, resource.RLIMIT_FSIZE, (file.stat().st_size, limits[1]))
        wait_until(lambda: "warning: cannot write" in watch.log)
        write_database(tmp_path / "net.csv", TOPOLOGY.links[1:])  # an event is saved at once
        watch.send(signal.SIGHUP)
        wait_until(lambda: found(watch.after(1)))
        rounds = watch.after(1)["rounds"]
        resource.prlimit(watch.process.pid, resource.RLIMIT_FSIZE, limits)
        wait_until(lambda: "is up to date again" in watch.log)
        assert watch.log.count("warning: cannot write") == 1
    history = History(file)
    assert len(history.packed_states()) > rounds
    assert found({"events": history.events()}) == [([0], -1)]


def test_a_folder_that_is_not_for_this_watch_is_refused_and_left_as_it_is(
    start, linktomo, tmp_path
):
    folder = tmp_path / "out"
    file = folder / "history.sqlite"

    def assert_refused(cause):
        files = {path: path.read_bytes() for path in folder.iterdir()}
        with start() as watch:
            assert watch.end() == 2
            assert cause in watch.log
            assert "starting agents" not in watch.log
        assert files == {path: path.read_bytes() for path in folder.iterdir()}

    unreachable = routers()
    unreachable.dead = set(TOPOLOGY.nodes)
    with start(unreachable) as watch:
        assert watch.end() == 3
    assert list(folder.iterdir()) == []  # a watch that failed to start has not used it up

    with start() as running:
        with start() as watch:
            assert watch.end() == 2
            assert "a running watch is using this folder" in watch.log
        running.end(signal.SIGTERM)
    with (tmp_path / "net.csv").open("a") as database:
        database.write("10.255.0.1,10.255.0.4,1\n")
    assert_refused("only one of the two has the link 10.255.0.1 – 10.255.0.4")

    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA user_version = 2")
    assert_refused("has format version 2, and this linktomo reads up to 1")
    file.write_bytes(file.read_bytes()[:9000])
    assert_refused("history.sqlite: cannot be read as a watch's history")
    assert "cannot be read as a watch's history" in linktomo("report", "out").stderr
    file.unlink()
    assert_refused("neither empty nor a watch's")
