"""A testbed that is kept running, probed without pause, and changed by its user.

Changes go from ``controls`` to the testbed. ``observer`` and ``estimator`` get probes and routes
back from it, and nothing else. The two sides meet only in ``board``, which shows them together.
"""
