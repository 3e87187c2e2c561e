"""Every example in a docstring. No other test needs to run one."""

import doctest
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
MODULES = sorted(
    ".".join(("linktomo", *file.relative_to(ROOT).with_suffix("").parts)).removesuffix(".__init__")
    for marker in ROOT.glob("*/py.typed")
    for file in marker.parent.rglob("*.py")
    if ">>> " in file.read_text(encoding="utf-8")
)


@pytest.mark.parametrize("name", MODULES)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = doctest.testmod(import_module(name), verbose=False)
    assert results.failed == 0
    assert results.attempted > 0
