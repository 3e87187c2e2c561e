"""Everything that sends a probe.

``discovery`` finds a five-tuple for each planned path, and ``prober`` times those. Both work on any
``network.ProbedNetwork``. The packets leave in ``agent/``, which ``agent_pool`` drives.

This package can import neither the testbed nor a ``Topology``, so it cannot see the ground truth.
"""
