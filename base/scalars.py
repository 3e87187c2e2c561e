"""Lets the Python interface take NumPy's numbers, such as the items of ``numpy.arange``."""

from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """A NumPy scalar as Python's own, which JSON and ``random`` need. Others stay as they are."""
    return value.item() if isinstance(value, np.generic) else value
