"""Has each Linux router choose between equal-cost paths by a hash that is its own.

If routers hash alike, the choice at one tie decides the next, and some paths are never taken.
"""

import random
from collections import defaultdict
from pathlib import Path

from linktomo.testbed.layout import Layout

_SETTINGS = Path("/proc/sys/net/ipv4")
_FIVE_TUPLE_POLICY, _CHOSEN_FIELDS_POLICY = 1, 3
# Before Linux 6.11 all routers share one seed. Hashing different fields has the same effect, and
# there are 16 sets that hold the source port. The bits are those of fib_multipath_hash_fields.
_SOURCE_PORT, _OTHER_FIELDS = 0x10, 0x27  # both addresses, the protocol, the destination port
_FIELD_SETS = [
    _SOURCE_PORT | bits for bits in range(_OTHER_FIELDS, -1, -1) if not bits & ~_OTHER_FIELDS
]


def field_sets(layout: Layout) -> dict[str, int]:
    """A set of fields for each router. Those that must share one lie as far apart as they can."""
    neighbours = defaultdict(list)
    for link in layout.topology.links:
        neighbours[link.source].append(link.target)
        neighbours[link.target].append(link.source)
    chosen: dict[str, int] = {}
    for node in layout.topology.nodes:
        nearest_first = [node]
        unused = list(_FIELD_SETS)
        for other in nearest_first:
            nearest_first += [each for each in neighbours[other] if each not in nearest_first]
            if chosen.get(other) in unused:
                unused.remove(chosen[other])
            if len(unused) == 1:
                break
        chosen[node] = unused[0]
    return chosen


def set_hash(fields: int, seed: str) -> None:
    """In the present network namespace."""
    has_fields = (_SETTINGS / "fib_multipath_hash_fields").exists()  # since Linux 5.14
    settings = {"policy": _CHOSEN_FIELDS_POLICY if has_fields else _FIVE_TUPLE_POLICY}
    if (_SETTINGS / "fib_multipath_hash_seed").exists():
        settings |= {"seed": random.Random(seed).randrange(1, 2**31), "fields": _FIELD_SETS[0]}
    elif has_fields:
        settings["fields"] = fields
    for name, value in settings.items():
        (_SETTINGS / f"fib_multipath_hash_{name}").write_text(str(value))
