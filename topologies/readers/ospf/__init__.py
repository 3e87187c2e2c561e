"""Reads OSPF link-state databases from router output. Start with ``dump.py``.

One parser per vendor produces the LSAs of ``lsa.py``, ``areas`` selects an area, and ``adjacency``
builds its graph.
"""
