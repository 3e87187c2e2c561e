"""The planner's options, checked against the network before any work is done."""

import difflib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_LINKS, MAX_NODES
from linktomo.tomography.network import LinkEnds, Network, NetworkLink

METHODS = ("best", "mp-mps", "mip", "random")
ECMP_CHOICES = ("use", "avoid")
SURVIVE_CHOICES = ("link",)

# Default time limits, in seconds. Longer ones may save monitors, but keep the user waiting.
BEST_SECONDS, MIP_SECONDS = 10, 60
LARGE_LINKS, LARGE_SECONDS = 1500, 30  # for a larger network, or a plan that survives failures
LINKS_PER_SECOND = 2500  # the rate at which MP-MPS and path selection handle a huge network

# `best` starts from MP-MPS, whose time can be quadratic in the network's size. Without a time limit
# from the user, MP-MPS may run for this long.
MOST_START_SECONDS = 300
# With a time limit, MP-MPS stops early enough to plan without it (measured on ba:10000,3).
SECONDS_PER_LINK_WITHOUT_START = 0.00025
MAX_FAILURE_SIZE = 5000  # nodes, and links: each link's failure keeps a list as long as the nodes
MAX_REDUNDANCY = 100_000


@dataclass(frozen=True)
class PlanRequest:
    """The options of ``make_plan``, with nodes and links by number. Bad ones raise InputError."""

    network: Network
    method: str
    time_limit: float | None
    seed: int
    redundancy: int
    required: frozenset[int]
    forbidden: frozenset[int]
    fixed: frozenset[int] | None
    budget: int | None
    ecmp: str
    survive: str | None
    links: frozenset[int] | None
    failures: bool

    def __post_init__(self) -> None:
        self._check_values()
        self._check_nodes()
        self._check_method()

    @property
    def seconds(self) -> float:
        if self.time_limit is not None:
            return float(self.time_limit)
        if self.method in ("mp-mps", "mip"):
            return MIP_SECONDS if self.method == "mip" else math.inf
        links = len(self.network.links)
        if links > LARGE_LINKS or self.survive:
            return max(LARGE_SECONDS, links / LINKS_PER_SECOND)
        return BEST_SECONDS

    @property
    def start_seconds(self) -> float:
        """How long MP-MPS may run, to give ``best`` its starting placement."""
        if self.time_limit is None:
            return MOST_START_SECONDS
        return self.seconds - SECONDS_PER_LINK_WITHOUT_START * len(self.network.links)

    def _check_values(self) -> None:
        limit, redundancy, budget = self.time_limit, self.redundancy, self.budget
        if self.method not in METHODS:
            raise InputError(f"the method {self.method!r} is not one of {', '.join(METHODS)}")
        if self.ecmp not in ECMP_CHOICES:
            raise InputError(f"ecmp is 'use' or 'avoid', not {self.ecmp!r}")
        if self.survive not in (None, *SURVIVE_CHOICES):
            raise InputError(f"a plan can survive 'link', not {self.survive!r}")
        if limit is not None and (not isinstance(limit, Real) or not 0 <= limit < math.inf):
            raise InputError(f"the time limit {limit!r} is not a number of seconds")
        if not isinstance(self.seed, int):
            raise InputError(f"the seed {self.seed!r} is not a whole number")
        if not isinstance(redundancy, Integral) or not 0 <= redundancy <= MAX_REDUNDANCY:
            raise InputError(
                f"the redundancy {redundancy!r} is not a whole number from 0 to {MAX_REDUNDANCY:,}"
            )
        if budget is not None and (not isinstance(budget, Integral) or budget < 0):
            raise InputError(f"the budget {budget!r} is not a number of monitors")
        if self.links is not None and not self.links:
            raise InputError("the list of links to identify is empty")
        size = max(len(self.network.nodes), len(self.network.links))
        if (self.survive or self.failures) and size > MAX_FAILURE_SIZE:
            raise InputError(
                f"failures are worked out for at most {MAX_FAILURE_SIZE:,} nodes and as many "
                f"links; the network has {len(self.network.nodes):,} and "
                f"{len(self.network.links):,}"
            )

    def _check_nodes(self) -> None:
        names, budget = self.network.nodes, self.budget
        if both := self.required & self.forbidden:
            raise InputError(f"{names[min(both)]!r} is both required and forbidden")
        for node in sorted(self.required | (self.fixed or set())):
            if names[node] in self.network.transit:
                raise InputError(
                    f"{names[node]!r} is a transit network, which cannot host a monitor"
                )
        if self.fixed is not None and (self.required or self.forbidden or budget is not None):
            raise InputError("a fixed set of monitors leaves nothing to require, forbid or budget")
        if budget is not None and len(self.required) > budget:
            raise InputError(
                f"{len(self.required)} required monitors exceed the budget of {budget}"
            )

    def _check_method(self) -> None:
        """The paper's methods support no constraint except the choice of allowed paths."""
        method = self.method
        if method == "best":
            return
        if self.required or self.forbidden or self.fixed is not None:
            raise InputError(f"only the method 'best' takes constraints on nodes, not {method!r}")
        if self.survive:
            raise InputError(f"only the method 'best' plans for failures, not {method!r}")
        if self.links is not None:
            raise InputError(f"only the method 'best' plans for chosen links, not {method!r}")
        if self.network.transit:
            raise InputError(
                f"the method {method!r} may put a monitor on any node, and the transit network "
                f"{min(self.network.transit)!r} cannot host one: use the method 'best'"
            )
        if method == "random" and self.budget is None:
            raise InputError("the method 'random' needs a budget (--budget K): how many monitors")
        if method != "random" and self.budget is not None:
            raise InputError(f"only the methods 'best' and 'random' take a budget, not {method!r}")


def check_network(network: Network) -> None:
    if len(network.nodes) > MAX_NODES or len(network.links) > MAX_LINKS:
        raise InputError(
            f"the network has {len(network.nodes):,} nodes and {len(network.links):,} links; the "
            f"planner's limits are {MAX_NODES:,} and {MAX_LINKS:,}"
        )
    nodes, seen = set(network.nodes), set()
    if len(nodes) < len(network.nodes):
        raise InputError("two nodes of the network have the same name")
    if unknown := network.transit - nodes:
        raise InputError(f"the transit network {min(unknown)!r} is not a node")
    for link in network.links:
        ends = frozenset((link.source, link.target))
        if len(ends & nodes) < 2 or ends in seen or not _has_valid_weights(link, network.transit):
            raise InputError(
                f"the link from {link.source!r} to {link.target!r} must join two different nodes "
                "of the network, be listed once, and have a positive weight (but 0 out of a "
                "transit network)"
            )
        seen.add(ends)


def node_numbers(network: Network, names: Iterable[str]) -> frozenset[int]:
    listed = [names] if isinstance(names, str) else list(names)
    index = {name: node for node, name in enumerate(network.nodes)} if listed else {}
    for name in listed:
        if name not in index:
            close = difflib.get_close_matches(str(name), network.nodes, n=3)
            hint = f" (did you mean {' or '.join(map(repr, close))}?)" if close else ""
            raise InputError(f"the network has no node {name!r}{hint}")
    return frozenset(index[name] for name in listed)


def link_numbers(network: Network, links: Iterable[LinkEnds]) -> frozenset[int]:
    listed = list(links) if isinstance(links, Iterable) else [links]
    for ends in listed:
        is_pair = isinstance(ends, Sequence) and not isinstance(ends, str) and len(ends) == 2
        if not is_pair or not all(isinstance(name, str) for name in ends):
            raise InputError(f"name each link by its two ends, as in [('a', 'b')], not {ends!r}")
    node_numbers(network, [name for ends in listed for name in ends])
    index = {(k.source, k.target): i for i, k in enumerate(network.links)} if listed else {}
    for a, b in listed:
        if (a, b) not in index and (b, a) not in index:
            raise InputError(f"no link joins {a!r} and {b!r}")
    return frozenset(index[a, b] if (a, b) in index else index[b, a] for a, b in listed)


def _has_valid_weights(link: NetworkLink, transit: frozenset[str]) -> bool:
    there, back = (weight.numerator for weight in link.weights)  # faster than comparing fractions
    if link.source in transit:
        return there == 0 and back > 0 and link.target not in transit
    return there > 0 and (back == 0 if link.target in transit else back > 0)
