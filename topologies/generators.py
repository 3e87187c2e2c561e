"""Generates synthetic networks: er:N,P (Erdős–Rényi), ba:N,D (Barabási–Albert), grids, fat-trees.

Only `Random.random` is used, because it is the one method whose sequence is stable across Python
versions.
"""

import math
import re
from collections.abc import Callable, Iterator
from random import Random

from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_LINKS, MAX_NODES
from linktomo.topologies.draft import Draft, Entry

BA_INITIAL_NODES = 4  # size of the initial star; changing it changes every generated network

USAGE = {
    "er": "er:N,P has N nodes, each pair linked with probability P, such as er:100,0.05",
    "ba": "ba:N,D has N nodes (4 or more), each new one with D links, such as ba:100,2",
    "grid": "grid:RxC has R rows and C columns, such as grid:5x5",
    "fattree": "fattree:K has the switches of a fat-tree with an even K ports, such as fattree:4",
}
_INTEGER = r"\s*0*([1-9][0-9]{0,17})\s*"


def is_generator(text: str) -> bool:
    kind, colon, _ = text.partition(":")
    return bool(colon) and kind.lower() in USAGE


def generate(text: str, seed: int) -> Draft:
    """Generate the network described by text such as "grid:5x5". See USAGE."""
    kind, _, arguments = text.lower().partition(":")
    draft = Draft(text, "generator", file=text)
    draw = Random(f"topology {seed}").random
    probability = r"\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e-?[0-9]+)?)\s*"
    if kind == "er" and (m := re.fullmatch(f"{_INTEGER},{probability}", arguments)):
        nodes, p = int(m[1]), float(m[2])
        if p <= 1:
            return _numbered(draft, nodes, p * math.comb(nodes, 2), _erdos_renyi(nodes, p, draw))
    if kind == "ba" and (m := re.fullmatch(f"{_INTEGER},{_INTEGER}", arguments)):
        nodes, degree = int(m[1]), int(m[2])
        if nodes >= BA_INITIAL_NODES and degree < nodes:
            links = nodes * degree - math.comb(degree + 1, 2)
            return _numbered(draft, nodes, links, _barabasi_albert(nodes, degree, draw))
    if kind == "grid" and (m := re.fullmatch(f"{_INTEGER}[x×,]{_INTEGER}", arguments)):
        return _grid(draft, int(m[1]), int(m[2]))
    if kind == "fattree" and (m := re.fullmatch(_INTEGER, arguments)) and int(m[1]) % 2 == 0:
        return _fat_tree(draft, int(m[1]))
    raise InputError(USAGE[kind], text)


def _check_size(draft: Draft, nodes: int, links: float) -> None:
    if nodes > MAX_NODES or links > MAX_LINKS:
        raise draft.error(f"this is past the limit of {MAX_NODES:,} nodes or {MAX_LINKS:,} links")


def _numbered(draft: Draft, nodes: int, links: float, pairs: Iterator[tuple[int, int]]) -> Draft:
    _check_size(draft, nodes, links)
    for node in range(nodes):
        draft.add_node(node, f"n{node}")
    for source, target in pairs:
        draft.add_entry(Entry(source, target))
    return draft


def _erdos_renyi(nodes: int, p: float, draw: Callable[[], float]) -> Iterator[tuple[int, int]]:
    """Sample the geometric gaps between links, so the time is linear in nodes plus links."""
    low, high = -1, 1
    while p > 0:
        gap = math.log1p(-draw()) / math.log1p(-p) if p < 1 else 0
        low += 1 + int(min(gap, nodes**2))
        while low >= high and high < nodes:
            low, high = low - high, high + 1
        if high >= nodes:
            return
        yield low, high


def _barabasi_albert(
    nodes: int, degree: int, draw: Callable[[], float]
) -> Iterator[tuple[int, int]]:
    """Grows a star of four nodes by preferential attachment."""
    ends: list[int] = []  # a node appears once for each of its links
    for new in range(1, nodes):
        if new < BA_INITIAL_NODES:
            chosen = {0}
        elif new <= degree:
            chosen = set(range(new))
        else:
            chosen = set()
            while len(chosen) < degree:
                chosen.add(ends[int(draw() * len(ends))])
        for old in sorted(chosen):
            ends += old, new
            yield old, new


def _grid(draft: Draft, rows: int, columns: int) -> Draft:
    _check_size(draft, rows * columns, 2 * rows * columns - rows - columns)
    for row in range(rows):
        for column in range(columns):
            here = row, column
            draft.add_node(here, f"r{row}c{column}")
            draft.positions[here] = float(column), float(-row)
            if column:
                draft.add_entry(Entry((row, column - 1), here))
            if row:
                draft.add_entry(Entry((row - 1, column), here))
    return draft


def _fat_tree(draft: Draft, ports: int) -> Draft:
    half = ports // 2
    _check_size(draft, 5 * half**2, ports**3 // 2)
    for core in range(half**2):
        draft.add_node(f"core{core}")
        draft.positions[f"core{core}"] = 2 * core + 0.5, float(half**2)
    for pod in range(ports):
        for layer, height in (("agg", half**2 / 2), ("edge", 0.0)):
            for i in range(half):
                draft.add_node(f"{layer}{pod}-{i}")
                draft.positions[f"{layer}{pod}-{i}"] = float(pod * half + i), height
        for i in range(half):
            for j in range(half):
                draft.add_entry(Entry(f"core{i * half + j}", f"agg{pod}-{i}"))
                draft.add_entry(Entry(f"agg{pod}-{i}", f"edge{pod}-{j}"))
    return draft
