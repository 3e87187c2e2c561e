"""Shortest-path routing with equal-cost multipath (ECMP).

``forwarding`` computes routers' next hops. ``usable_paths`` narrows those to the paths that a plan
may use, and is what the planner reads. Both build on ``graph`` and ``distances``. A *tie* is a
choice between equal-cost paths.
"""
