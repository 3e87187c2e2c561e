"""Input past a limit is refused, by a process that has little memory."""

import resource

import pytest

from linktomo.base import limits

CAP = 400 * 2**20
ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
OVERSIZE = {
    "entities": lambda: f'<!DOCTYPE g [<!ENTITY e0 "x">{ENTITIES}]><graphml>&e9;</graphml>',
    "deep xml": lambda: "<graphml>" + "<a>" * 100_000,
    "deep json": lambda: '{"nodes": ' + "[" * 100_000,
    "deep gml": lambda: "graph [ " + "a [ " * 100_000,
    "long tag": lambda: "<graphml " + " ".join(f'a{n}=""' for n in range(700_000)) + "/>",
    "json values": lambda: '{"nodes": [' + "[]," * limits.MAX_VALUES,
    "xml values": lambda: "<graphml>" + "<a/>" * limits.MAX_VALUES,
    "gml values": lambda: "graph [" + " a 1" * limits.MAX_VALUES,
    "attributes": lambda: "graph [ node [ " + " ".join(f"a{n} 1" for n in range(2000)),
    "lines": lambda: "a,b" + "\n" * (limits.MAX_TOPOLOGY_LINES + 1),
    "long line": lambda: "a," * limits.MAX_LINE_CHARACTERS,
    "columns": lambda: "a," * (limits.MAX_COLUMNS + 1),
    "long name": lambda: "b," + "a" * (limits.MAX_NAME_CHARACTERS + 1),
    "nodes": lambda: "".join(f"a{n},b{n}\n" for n in range(limits.MAX_NODES // 2 + 1)),
    "links": lambda: "a,b\n" * (limits.MAX_LINKS + 1),
}


@pytest.fixture
def refusal(linktomo):
    def refusal(source):
        done = linktomo(
            "show", source, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
        )
        assert done.returncode == 2, done.stderr
        return done.stderr

    return refusal


@pytest.mark.slow
@pytest.mark.parametrize("kind", OVERSIZE)
def test_content(refusal, tmp_path, kind):
    (tmp_path / "net").write_text(OVERSIZE[kind]())
    assert "limit" in refusal("net")


def test_size(refusal, tmp_path):
    with (tmp_path / "net").open("wb") as file:
        file.truncate(2**32)  # sparse
    assert "limit" in refusal("net")


@pytest.mark.parametrize("spec", ["er:90000,0.5", "ba:999999999,2", "grid:999x999", "fattree:998"])
def test_generators(refusal, spec):
    assert "limit" in refusal(spec)
