"""The manual against the product."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

from linktomo.cli.main import COMMANDS, main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [
    *(ROOT / name for name in ("README.md", "CONTRIBUTING.md", "examples/README.md")),
    *sorted(ROOT.glob("docs/*.md")),
]


def test_troubleshooting_quotes_real_messages():
    sources = [file for mark in ROOT.glob("*/py.typed") for file in mark.parent.rglob("*.py")]
    texts = [
        node.value
        for file in sources
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    keys = re.findall(r"^\| `(.+?)` \|", (ROOT / "docs/troubleshooting.md").read_text(), re.M)
    assert len(keys) > 30
    assert [key for key in keys if not any(key in text for text in texts)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_in_the_manual_and_help_points_there(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    help_text = capsys.readouterr().out
    manual = "\n".join(page.read_text() for page in PAGES)
    flags = set(re.findall(r"^  (--[\w-]+)", help_text, re.M))
    assert [flag for flag in flags if flag not in manual] == []
    page = ROOT / "docs" / COMMANDS[command][0]
    assert f"Manual: {page}" in help_text
    assert f"linktomo {command}" in page.read_text()


@pytest.mark.emulation
def test_the_python_example(tmp_path):
    example, *_ = re.findall(r"```python\n(.+?)```", (ROOT / "docs/api.md").read_text(), re.S)
    quicker = example.replace("progress=print", "backend='userspace', probes=5")
    lines = subprocess.check_output([sys.executable, "-c", quicker], cwd=tmp_path, text=True)
    first, second, *links = lines.splitlines()
    assert (first, second.split()[1:], len(links)) == ("12 True", ["userspace", "real"], 36)
