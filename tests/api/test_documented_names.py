"""The functions of ``linktomo.api`` against their table in the manual."""

import inspect
import re
from pathlib import Path

import pytest

from linktomo import api

MANUAL = (Path(__file__).resolve().parents[2] / "docs/api.md").read_text()
FUNCTIONS = [name for name in api.__all__ if inspect.isfunction(getattr(api, name))]


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "open_testbed"])
def test_the_manual_names_every_parameter(name):
    [row] = re.findall(rf"^\| `{name}\(.*", MANUAL, re.M)
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`(.+?)`", row))))
    assert set(inspect.signature(getattr(api, name)).parameters) - documented == set()


def test_open_testbed_takes_the_keywords_of_run():
    of_run = dict(inspect.signature(api.run).parameters)
    del of_run["out"]
    assert dict(inspect.signature(api.open_testbed).parameters) == of_run
