"""Arguments and argument types that several commands share."""

import argparse
import math
from collections.abc import Callable
from typing import TypeVar

Number = TypeVar("Number", int, float)


def between(kind: type[Number], low: float, high: float = math.inf) -> Callable[[str], Number]:
    """An argparse type for a finite number from ``low`` to ``high``."""

    def parse(text: str) -> Number:
        what = "a whole number" if kind is int else "a number"
        limits = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
        try:
            value = kind(text)
        except ValueError:
            value = None
        if value is None or not low <= value <= high or value == math.inf:
            raise argparse.ArgumentTypeError(f"{text!r} is not {what} {limits}")
        return value

    return parse


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=between(int, 1, 1024), metavar="N", help="processes (default: all cores)"
    )
    where.add_argument("--dask", metavar="ADDRESS", help="use the Dask scheduler at this address")


def first_given(
    args: argparse.Namespace, add_arguments: Callable[[argparse.ArgumentParser], None]
) -> str | None:
    """The first flag defined by ``add_arguments`` that has a non-default value, if any."""
    parser = argparse.ArgumentParser()
    add_arguments(parser)
    for name, default in vars(parser.parse_args([])).items():
        if getattr(args, name) != default:
            return f"--{name.replace('_', '-')}"
    return None
