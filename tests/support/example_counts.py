"""How many examples a property-based test draws."""

from math import ceil

from hypothesis import settings

USUAL = 100  # Hypothesis's default


def examples(count):
    """Like ``settings(max_examples=count)``, but scaled down with the rest in a quick run."""
    return settings(max_examples=ceil(count * settings().max_examples / USUAL))
