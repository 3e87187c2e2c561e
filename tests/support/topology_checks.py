"""Plain views of a Topology, and random ones, for the readers' tests."""

from fractions import Fraction
from itertools import combinations

from hypothesis import strategies as st

from linktomo.topologies.model import Link, Topology


def rows(topology):
    return [(link.source, link.target, link.weight, link.delay_ms) for link in topology.links]


def weights(topology):
    return {"-".join(sorted((link.source, link.target))): link.weight for link in topology.links}


def warnings_of(topology):
    return "\n".join(topology.warnings)


AWKWARD = ["NA", "007", "1e3", "0", "1", "2", "nan", "None", "#1", "=A1", "'=A1", "-", "u", "v"]
AWKWARD += ["source", "target", "weight", "a,b", 'say "x"', "a;b", "Zürich", "sep=;", "% x", "{}"]
any_names = st.sampled_from(AWKWARD) | st.text(
    st.characters(codec="utf-8", exclude_categories=["Cc"], exclude_characters="\ufffe\uffff")
    | st.sampled_from("\t\r\n"),
    min_size=1,
    max_size=6,
).map(str.strip).filter(bool)
decimals = st.integers(1, 10**5).map(lambda n: Fraction(n, 100))


@st.composite
def topologies(draw, names=any_names, weights=decimals, min_links=0):
    nodes = draw(st.lists(names, min_size=3, max_size=7, unique=True))
    pairs = draw(
        st.lists(st.sampled_from(list(combinations(nodes, 2))), min_size=min_links, unique=True)
    )
    links = [
        Link(*draw(st.permutations(pair)), draw(weights), float(draw(decimals))) for pair in pairs
    ]
    return Topology("net", tuple(nodes), tuple(links))
