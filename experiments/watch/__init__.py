"""``linktomo watch``: probes a network continuously, and serves a live page, metrics and controls.

Start at ``loop``. A user's link changes go through ``controls`` to the testbed. ``observer`` probes
the network and is never told of them: it detects them with ``tomography.changes``. The two meet
only in ``dashboard``, whose state ``server`` publishes and ``client`` reads.
"""
