"""A watch: a network that is probed without pause, with its page, metrics and controls.

A user's changes go from ``controls`` to the testbed. What the probes find comes from
``measuring.live``, which is never told of them. The two sides meet only in ``board``, which shows
them together.
"""
