"""Postponing an import changes when a module's code runs, and nothing else."""

import os
import subprocess
import sys

import pytest

IMPORT = "from linktomo.testbed.worker.postponed_imports import UNUSED, postpone\n"


def python(program, folder):
    environment = os.environ | {"XDG_CACHE_HOME": str(folder / "cache")}
    command = [sys.executable, "-c", IMPORT + program]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).splitlines()


def test_a_module_runs_when_a_name_without_a_stand_in_is_needed(tmp_path):
    (tmp_path / "slow").mkdir()
    (tmp_path / "slow/__init__.py").write_text("print('ran'); given = other = 'real'")
    (tmp_path / "slow/part.py").write_text("name = 'part'")
    program = """
postpone({"slow": {"given": "stand-in"}})
import slow
from slow import given, part
print(given, part.name)
print(slow.other, slow.given, hasattr(slow, "absent"))
"""
    assert python(program, tmp_path) == ["stand-in part", "ran", "real real False"]


PROBE_AND_REPLY = """
from linktomo.probes.agent import stamp
probe = bytes(stamp.build_probe(7))
reply = stamp.build_reply(probe, 10**18, 64)
stamp.set_timestamp(reply, 10**18 + 500)
print(probe.hex(), reply.hex(), stamp.sequence_of(probe), stamp.parse_reply(bytes(reply)))
"""
FLOW_RULE = """
import linktomo.controller.__main__
from os_ken.ofproto.ofproto_protocol import ProtocolDesc
switch = ProtocolDesc()
match = switch.ofproto_parser.OFPMatch(eth_type=0x800, ipv4_dst="10.0.0.1")
rule = switch.ofproto_parser.OFPFlowMod(switch, match=match)
rule.serialize()
print(rule.buf.hex())
"""


@pytest.mark.parametrize("program", [PROBE_AND_REPLY, FLOW_RULE], ids=["Scapy", "os-ken"])
def test_the_libraries_make_the_same_bytes_with_fewer_modules(tmp_path, program):
    program += "import sys; print(len(sys.modules))"
    trimmed, few = python("postpone(UNUSED)" + program, tmp_path)
    assert not list(tmp_path.glob("cache/**/*.pickle"))  # no emptied table is left for others
    whole, many = python(program, tmp_path)
    assert trimmed == whole
    assert int(few) < int(many)
