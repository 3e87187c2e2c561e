"""tests/ mirrors the source, and ``scripts/test --quick`` reaches every package."""

import runpy
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parent
ROOT = TESTS.parent
PACKAGES = sorted(marker.parent.name for marker in ROOT.glob("*/py.typed"))
NOT_QUICK = {"emulation", "slow"}


def mark_names(marks):
    return {mark.name for mark in (marks if isinstance(marks, list) else [marks])}


def quick_tests(file):
    names = runpy.run_path(str(file))
    of_file = mark_names(names.get("pytestmark", []))
    for name, test in names.items():
        if not name.startswith("test_"):
            continue
        if not NOT_QUICK & (of_file | mark_names(getattr(test, "pytestmark", []))):
            yield name


def test_every_folder_of_tests_is_named_after_a_package():
    folders = {str(file.parent.relative_to(TESTS)) for file in TESTS.rglob("test_*.py")}
    strays = {folder for folder in folders if not (ROOT / folder / "__init__.py").exists()}
    assert strays == {".", "compatibility", "emulation"}


@pytest.mark.parametrize("package", PACKAGES)
def test_every_package_has_a_quick_test(package):
    files = sorted((TESTS / package).rglob("test_*.py"))
    assert any(any(quick_tests(file)) for file in files), f"tests/{package} has no quick test"
