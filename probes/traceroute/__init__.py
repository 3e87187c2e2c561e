"""Finds each flow's path by traceroute, in a network whose routers do not report paths.

As in Paris traceroute, the TTL-limited probes keep their flow's five-tuple, so they take its path.
A link-state database says which routers to expect. ``network`` is the entry point.
"""
