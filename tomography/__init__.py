"""The mathematics of network tomography. Nothing here sends a packet or sees the ground truth.

``routing`` computes the shortest paths of a ``network``. ``planning`` chooses monitors and paths,
and returns a ``plan``. ``inference`` solves for link delays from the paths' measurements, and
``changes`` detects when a link changes. ``span`` and ``least_squares`` are the linear algebra.
"""
