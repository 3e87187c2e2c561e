"""Exact distances between nodes, for positive whole-number weights.

``distances[source][node]`` is the least weight of a route from the source along the given arcs.
It reads 0 where there is no route, as it does for the source itself. A small network keeps a table
of them all, a large one searches for each as it is read, and a failure mends those that it breaks.
"""
