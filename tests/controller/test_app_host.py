"""A user's app in a controller process, with this test in the testbed's place."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from linktomo import api
from linktomo.controller import rules

APP = """\
from ryu.base.app_manager import RyuApp
from os_ken.lib import hub
def fail():
    print("about to fail")
    return 1 / 0
class Mine(RyuApp):
    def __init__(self, **options):
        super().__init__(**options)
        {in_init}
{at_import}
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("manager", "in_init", "at_import"),
    [
        ("os-ken", "pass", "fail()"),
        ("os-ken", "fail()", ""),
        ("ryu", "fail()", ""),
        ("ryu", "hub.spawn(fail)", ""),
        ("os-ken", "hub.spawn(fail)", ""),
    ],
)
def test_output_and_a_crash_reach_the_testbed(request, tmp_path, manager, in_init, at_import):
    (app := tmp_path / "mine.py").write_text(APP.format(in_init=in_init, at_import=at_import))
    (tmp_path / "linktomo").mkdir()
    (tmp_path / "linktomo/controller").symlink_to(Path(rules.__file__).resolve().parent)
    variables = {"LINKTOMO_APP": str(app), "LINKTOMO_CONTROL": "control.sock"}
    program = [sys.executable, "-m", "linktomo.controller"]
    if manager == "ryu":
        program = [request.getfixturevalue("ryu_manager")]
        variables["PYTHONPATH"] = str(tmp_path)
    listen = ["--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", str(free_port())]
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(tmp_path / "control.sock"))
        listener.listen()
        listener.settimeout(60)
        command = [*program, *listen, "linktomo.controller.app_host"]
        with subprocess.Popen(command, cwd=tmp_path, env=os.environ | variables) as process:
            try:
                with listener.accept()[0] as connection, connection.makefile() as lines:
                    connection.settimeout(60)
                    output, crash = (json.loads(next(lines)) for _ in range(2))
            finally:
                process.kill()
    assert output == {"event": "output", "text": "about to fail\n"}
    assert crash["traceback"].splitlines()[1].startswith(f'  File "{app}"')
    assert "line 5, in fail" in crash["traceback"]
    assert crash["traceback"].endswith("ZeroDivisionError: division by zero")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (None, {}, r"mine.py: there is no such file"),
        (b"x = 1\ndef f(:\n", {}, r"mine.py, line 2: invalid syntax"),
        (b"x = 1\nreturn\n", {}, r"mine.py, line 2: 'return' outside function"),
        (b"x = 1\n\0", {}, r"mine.py.* null bytes"),
        (b"x = 1\ny = '\xff'\n", {}, r"mine.py, line 2: .*utf-8"),
        (b"", {"routing": "ospf"}, "no controller"),
    ],
)
def test_a_bad_app_is_refused_before_anything_starts(tmp_path, content, options, cause):
    if content is not None:
        (tmp_path / "mine.py").write_bytes(content)
    with pytest.raises(api.InputError, match=cause):
        api.open_testbed("grid:1x2", app=tmp_path / "mine.py", **options)
