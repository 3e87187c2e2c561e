"""Exact shortest-path distances, for positive integer weights.

``distances[source][node]`` is the least weight of a route from the source, or 0 if there is none.
Small networks use an all-pairs ``table``. Large ones compute each distance on demand, in
``searched``. ``rows`` has Dijkstra's algorithm, and updates distances after a link failure.
"""
