"""``linktomo run``: measure a testbed, and check the result against the ground truth.

``run`` is the entry point, and ``verdict`` decides whether a run passes.
"""
