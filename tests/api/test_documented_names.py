"""The functions of ``linktomo.api`` against their table in the manual."""

import inspect
import re
from pathlib import Path

import pytest

from linktomo import api

MANUAL = (Path(__file__).resolve().parents[2] / "docs/api.md").read_text()
FUNCTIONS = [name for name in api.__all__ if inspect.isfunction(getattr(api, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_manual_names_every_parameter(name):
    [row] = re.findall(rf"^\| `{name}\(.*", MANUAL, re.M)
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`(.+?)`", row))))
    assert set(inspect.signature(getattr(api, name)).parameters) - documented == set()
