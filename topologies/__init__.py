"""Loads a network from a file, the bundled collection or a generator. Start with ``load.py``.

A reader or generator produces a ``Draft``, which ``normalise.py`` turns into a ``Topology``.
"""
