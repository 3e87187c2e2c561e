"""``linktomo run``: measure a testbed, and check the result against the ground truth.

``open_testbed`` is the entry point, ``run`` has the steps, and ``verdict`` says if a run passes.
"""
