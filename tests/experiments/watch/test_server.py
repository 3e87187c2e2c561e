"""The server, the way to find it, and the commands that use it, over a simulated testbed."""

import json
import stat
import tempfile
from http.client import HTTPConnection
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families
from running import wait_until

from linktomo.base.errors import MachineError
from linktomo.experiments.watch import registry
from linktomo.experiments.watch.server import Server


def ask(server, path, body=None, **headers):
    connection = HTTPConnection("127.0.0.1", server.server_port, timeout=10)
    headers = {"Authorization": f"Bearer {server.token}"} | headers
    connection.request("GET" if body is None else "POST", path, body, headers)
    response = connection.getresponse()
    answer = response.status, response.read().decode()
    connection.close()
    return answer


def ends(watch):
    return watch.topology.links[0].source, watch.topology.links[0].target


def change(watch, **fields):
    return json.dumps(dict(zip(("source", "target"), ends(watch), strict=True)) | fields)


def test_only_requests_with_the_token_and_our_own_host_and_origin_get_in(simulated):
    server, cut = simulated.server, change(simulated, cut=True)
    port = server.server_port
    assert server.socket.getsockname()[0] == "127.0.0.1"
    for headers, status in (
        ({"Authorization": ""}, 401),
        ({"Authorization": f"Bearer {server.token[:-1]}"}, 401),
        ({"Authorization": "Bearer é"}, 401),
        ({"Host": f"other.invalid:{port}"}, 403),
        ({"Host": f"localhost.other.invalid:{port}"}, 403),
        ({"Origin": "http://other.invalid"}, 403),
        ({"Origin": f"http://127.0.0.1:{port + 1}"}, 403),
        ({"Origin": "null"}, 403),
    ):
        for path in ("/", "/state", "/metrics", "/testbed", "/history?link=0"):
            assert ask(server, path, **headers)[0] == status
        assert ask(server, "/link", cut, **headers)[0] == status
    assert ask(server, f"/link?token={server.token}", cut, Authorization="")[0] == 401
    assert not simulated.testbed.down
    assert ask(server, f"/metrics?token={server.token}", Authorization="")[0] == 200
    local = f"localhost:{port}"
    assert ask(server, "/link", cut, Host=local, Origin=f"http://{local}")[0] == 200
    assert simulated.testbed.down == {0}


def test_each_start_has_its_own_token_and_a_taken_port_is_explained():
    with Server(0) as first, Server(0) as second:
        assert first.token != second.token
        with pytest.raises(MachineError, match="choose another --port"):
            Server(first.server_port)


def test_bad_changes_are_refused_with_their_cause(simulated):
    for body, cause in (
        ("{", "send JSON"),
        ("[" * 50_000, "send JSON"),
        ("[]", "a JSON object"),
        ("{}", "two ends"),
        (change(simulated), "say what to change"),
        (change(simulated, source="Zurich $(id)", cut=True), "did you mean 'Zürich"),
        (change(simulated, source=ends(simulated)[1], cut=True), "no link joins"),
        (change(simulated, delay=1), "no field 'delay'"),
        (change(simulated, link=1), "no field 'link'"),
        (change(simulated, delay_ms="1"), "delay_ms must be a number"),
        (change(simulated, delay_ms=True), "delay_ms must be a number"),
        (change(simulated, delay_ms=float("nan")), "delay_ms must be a number"),
        (change(simulated, add_delay_ms=1000), "the delay would be"),
        (change(simulated, loss_pct=101), "from 0 to 100"),
        (change(simulated, weight=0), "weight must be"),
        (change(simulated, cut="no"), "true or false"),
        (change(simulated, cut=True, restore=True), "only one of"),
    ):
        status, answer = ask(simulated.server, "/link", body)
        assert status == 400
        assert cause in json.loads(answer)["error"]
    for query in ("", "link=3", "link=-1", "link=0&span_s=5"):
        assert ask(simulated.server, f"/history?{query}")[0] == 400
    assert simulated.testbed.links == list(simulated.topology.links)


def test_prometheus_reads_the_estimates_and_gets_none_for_a_cut_link(simulated):
    ask(simulated.server, "/link", change(simulated, cut=True))
    wait_until(lambda: not simulated.links[0]["up"] and simulated.links[1]["estimated_ms"])
    wait_until(lambda: simulated.board.state["phase"] == "watching")
    families = text_string_to_metric_families(ask(simulated.server, "/metrics")[1])
    samples = {family.name: family.samples for family in families}
    delays = {tuple(s.labels.values()): s.value for s in samples["linktomo_link_delay_seconds"]}
    expected = {(k.source, k.target): k.delay_ms / 1000 for k in simulated.topology.links[1:]}
    assert delays == pytest.approx(expected, abs=0.0003)
    assert [sample.value for sample in samples["linktomo_link_up"]] == [0, 1, 1]


def test_the_token_file_is_private_and_does_not_outlive_its_watch():
    with registry.registered(1234, "secret"):
        (file,) = Path(tempfile.gettempdir()).glob("*/1234.token")
        assert stat.S_IMODE(file.stat().st_mode) == 0o600
        file.with_name("99.token").write_text("of a watch that was killed")
        assert registry.running() == {1234: "secret"}
    assert not list(file.parent.iterdir())
    file.parent.chmod(0o777)
    with pytest.raises(MachineError, match="not a private folder"):
        registry.running()


def test_link_changes_lists_and_waits(simulated, linktomo):
    source, target = ends(simulated)
    done = linktomo("link", target, source, "--add-delay", "5", "--wait")
    assert done.returncode == 0
    assert f"found: {source} – {target}: delay +5." in done.stdout
    assert "changed by +" in linktomo("link").stdout.splitlines()[1]
    done = linktomo("link", source, target, "--weight", "9", "--wait", "--json")
    assert "on no shortest path" in json.loads(done.stdout)["links"][0]["reason"]
    assert "as it was" in linktomo("link", source, target, "--weight", "9", "--wait").stdout


def test_commands_say_why_they_cannot_go_on(simulated, linktomo):
    for words, status, cause in (
        (["link", "a", "--cut"], 2, "two ends"),
        (["link", *ends(simulated)], 2, "say what to change"),
        (["link", *ends(simulated), "--loss", "nan"], 2, "from 0 to 100"),
    ):
        done = linktomo(*words)
        assert done.returncode == status, done.stderr
        assert cause in done.stderr
    with Server(0) as other, registry.registered(other.server_port, other.token):
        assert "say which watch is meant" in linktomo("link").stderr
        assert linktomo("link", "--port", simulated.server.server_port).returncode == 0


def test_without_a_watch_link_says_how_to_start_one(linktomo):
    done = linktomo("link")
    assert done.returncode == 2, done.stderr
    assert "start `linktomo watch" in done.stderr
