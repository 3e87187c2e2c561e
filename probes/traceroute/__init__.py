"""Finds each flow's path by traceroute, in a network whose routers do not report paths.

As in Paris traceroute, the TTL-limited probes keep their flow's five-tuple, so they take its path.
Start at ``network``. It uses ``path_finder`` to find paths and ``rechecks`` to notice route
changes. Both send their probes through ``tracer`` and ``rate_limit``, and compare the replies with
the link-state database in ``link_state``. If probes never arrive, ``drops`` finds where they stop.
"""
