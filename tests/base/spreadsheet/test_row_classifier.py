"""A table is read only as far as the whole file bears the reading out."""

import random
import re
import shlex
from itertools import combinations
from pathlib import Path

import pytest
from simulated import plan_of
from topology_checks import rows, warnings_of, weights

from linktomo.base.errors import InputError
from linktomo.storage.measurement_file import read_measurements
from linktomo.topologies.load import load

SAMPLES = Path(__file__).parent / "samples"


def links(text):
    """ "a-b b-c:2" as `weights` gives it."""
    parts = (link.partition(":") for link in text.split())
    return {ends.replace("_", " "): float(weight or 1) for ends, _, weight in parts}


def offered(message):
    """The values of --columns that a message offers, as a shell would pass them."""
    flags = re.findall(r"--columns ('[^']*'|[\w=,-]*[\w=-])", str(message))
    return [shlex.split(flag)[0] for flag in flags]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("count-lines.txt", "sa-sb sb-sc sa-sc ha-sa"),
        ("blank-and-tab.txt", "ra-rb:5000 rb-rc:5000 ra-rc:5000"),
        ("comma-and-blank.txt", "ra-rb:1 rb-rc:2 ra-rc:3"),
        ("header-half-known.csv", "1-2 2-3 1-3"),
        ("header-spanish.csv", "ra-rb rb-rc ra-rc"),
        ("header-unknown.csv", "ra-rb rb-rc ra-rc"),
        ("inet.txt", "0-1:925 1-2:888"),
        ("ospf-heading.txt", "0-1:40 1-2:7 0-2:300"),
        ("counts-alone.txt", "1-2:700 2-3:300 3-4:900 1-4:200"),
        ("matrix-minus-one.txt", "0-1:2 1-2:5"),
        ("matrix-with-index.csv", "a-b:2 a-c:4 b-c:3"),
    ],
)
def test_samples(name, expected):
    topology = load(SAMPLES / name)
    assert weights(topology) == links(expected)
    assert set(topology.nodes) == set(re.findall(r"\w+(?=-)|(?<=-)\w+", expected))
    if "matrix" not in name:  # the flag does not undo a right reading
        width = 4 if "blank" in name else 3 if ":" in expected else 2
        columns = ["source", "target", "weight", "delay"][:width]
        assert weights(load(SAMPLES / name, columns=columns)) == links(expected)


def test_samples_with_delays_and_warnings(read):
    assert "line 1 and 1 more ('switches 3') was skipped" in warnings_of(
        load(SAMPLES / "count-lines.txt")
    )
    assert rows(load(SAMPLES / "units-row.csv")) == [("a", "b", 1, 0.25), ("b", "c", 1, 0.4)]
    text = (SAMPLES / "nan-delay.csv").read_text()
    assert read(text) == read(text.replace("NaN", "NA"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # Counts
        ("nodes: 3\nlinks: 2\n1 2\n2 3\n", "1-2 2-3"),
        ("3 nodes 2 links\n1 2 5\n2 3 4\n", "1-2:5 2-3:4"),
        ("Number of nodes: 3\n1 2 5\n2 3 4\n", "1-2:5 2-3:4"),
        ("Reitittimet 3\na b\nb c\n", "a-b b-c"),
        ("N 3\nM 2\nra rb 4\nrb rc 5\n", "ra-rb:4 rb-rc:5"),
        ("nodes 3\nlinks 3\n1 4\n2 4\n1 2\n", "1-4 2-4 1-2"),
        ("switches 3\nhosts 1\n1 2\n2 3\n3 1\n4 1\n", "1-2 2-3 1-3 1-4"),
        ("N 4\nM 3\n1 2\n2 3\n3 4\n", "1-2 2-3 3-4"),
        ("5 2\n1 2 5\n2 3 4\n", "1-2:5 2-3:4"),
        ("3 3\n1 2\n2 3\n3 1\n", "1-2 2-3 1-3"),
        ("4 5\n1 2\n2 3\n3 4\n4 1\n1 3\n", "1-2 2-3 3-4 1-4 1-3"),
        ("2 3\n1 2 5\n2 3 4\n", "1-2:5 2-3:4"),
        ("2 2 3\nh1,s1\nh2,s2\ns1,s2\n", "h1-s1 h2-s2 s1-s2"),
        ("2 2 3\nh1 s1\nh2 s2\ns1 s2\n", "h1-s1 h2-s2 s1-s2"),
        ("4\n1 2\n2 3\n3 4\n4 1\n1 3\n", "1-2 2-3 3-4 1-4 1-3"),
        ("3 3\n0 2 0\n2 0 3\n0 3 0\n", "0-1:2 1-2:3"),
        # Nodes, then links
        ("3\nA\nB\nC\n2\nA B 5\nB C 4\n", "A-B:5 B-C:4"),
        ("3 2\n0 Oslo\n1 Rome\n2 Bern\n0 1 5\n1 2 4\n", "0-1:5 1-2:4"),
        # Headers
        ("|from|to|cost|\n|---|---|---|\n|a|b|5|\n", "a-b:5"),
        ("Alku,Loppu\nr1,r2\nr2,r3\n", "r1-r2 r2-r3"),
        ("Von;Nach;Kosten\nBonn;Graz;2\n", "Bonn-Graz:2"),
        ("Alku,Loppu\nA,B\nC,D\nC,E\n", "A-B C-D C-E"),
        ("Router,Neighbor\nOslo,Rome\nRome,Bern\n", "Oslo-Rome Bern-Rome"),
        ("Nodo1,Nodo2\nA,B\n", "A-B"),
        ("i j\n1 2\n2 3\n", "1-2 2-3"),
        ("起点,终点\nr1,r2\nr2,r3\n", "r1-r2 r2-r3"),
        ("Lab 3\nsource target\n1 2\n2 3\n", "1-2 2-3"),
        ("from,to,cost,delay\n-,-,,[ms]\na,b,2,1\n", "a-b:2"),
        # Delimiters
        ("a, b 5\nb, c 4\n", "a-b:5 b-c:4"),
        ("a|b 5\nb|c 4\n", "a-b:5 b-c:4"),
        ("a,b,5\nb c 4\nc\ta\t3\n", "a-b:5 b-c:4 a-c:3"),
        ("a b,5\nb c,4\n", "a-b:5 b-c:4"),
        ("1\t2 5\n2\t3 4\n", "1-2:5 2-3:4"),
        ("A B 0,5 0,1\n0 v 0,5 0,1\n", "A-B:0.5 0-v:0.5"),
        ("A-B 5\nB-C 4\n", "A-B:5 B-C:4"),
        ("A -> B\nB -> C\n", "A-B B-C"),
        ("Core,Rack 1\nCore,Rack 2\n", "Core-Rack_1 Core-Rack_2"),
        ("New York\tRome\t5\nRome\tSan Jose\t4\n", "New_York-Rome:5 Rome-San_Jose:4"),
        # Matrices
        (",0,1,2\n0,0,2,0\n1,2,0,3\n2,0,3,0\n", "0-1:2 1-2:3"),
        ("0|1,5|\n1,5|0|3\n|3|0\n", "0-1:1.5 1-2:3"),
        ("3\n0 - 2\n- 0 3\n2 3 0\n", "0-2:2 1-2:3"),
        ("node 1 2 3\n1 0 1,5 0\n2 1,5 0 7\n3 0 7 0\n", "1-2:1.5 2-3:7"),
        ("u\t\tv\n0\t\t3\n3\t\t0\n", "u-v:3"),
        (",a,b,c\na,-1,2,-1.0\nb,2,-1,3\nc,-1.0,3,-1\n", "a-b:2 b-c:3"),
        # Links that only look like something else
        ("x,y\na,b\nb,c\nc,a\n", "x-y a-b b-c a-c"),
        ("Oslo,Bern\nRome,Graz\nGraz,Lyon\nLyon,Rome\n", "Bern-Oslo Graz-Rome Graz-Lyon Lyon-Rome"),
        ("node1,node2\nnode3,node4\n", "node1-node2 node3-node4"),
        ("8 9\n1 2\n2 3\n", "8-9 1-2 2-3"),
        ("3 2\n2 1\n1 0\n", "2-3 1-2 0-1"),
        ("gateway 1\n1 2\n2 3\n", "1-gateway 1-2 2-3"),
        ("s1 h1\ns2 h2\ns1 s2\n", "h1-s1 h2-s2 s1-s2"),
        ("1 101\n2 102\n3 103\n1 2\n", "1-101 102-2 103-3 1-2"),
        ("a 0\nb 2\nc 1\na c\n", "0-a 2-b 1-c a-c"),
        ("gw 1\n1 s1\ns1 s2\ns2 s3\n", "1-gw 1-s1 s1-s2 s2-s3"),
        ("1 2\n1 a\na b\nb c\n", "1-2 1-a a-b b-c"),
        ("4,1,2\n3,2,1\n0,1,7\n0,3,5\n3,4,2\n", "1-4:2 2-3:1 0-1:7 0-3:5 3-4:2"),
        ("h1 1\nh2 2\n1 2\n", "1-h1 2-h2 1-2"),
        ("A,B\nC,D,2\nD,E,3\n", "A-B C-D:2 D-E:3"),
        ("A,B,NA\nC,D,2\n", "A-B C-D:2"),
    ],
)
def test_files_of_the_same_kinds(read, text, expected):
    assert weights(read(text)) == links(expected)


@pytest.mark.parametrize(
    "text", ["Lab 3\npath delay_ms\n0 1,5\n1 *\n", "0\t\t1.5\n1\t\t-\n", "0 1,5 ms\n1 lost\n"]
)
def test_measurements_follow_the_same_rule(tmp_path, text):
    (tmp_path / "probes.txt").write_text(text)
    probes, _ = read_measurements(tmp_path / "probes.txt", plan_of(["axb", "bxc"]))
    assert [(probe.path, probe.delay_ms) for probe in probes] == [(0, 1.5), (1, None)]


def test_a_long_block_of_nodes(read):
    places = "".join(f"{n}\t{7 * n % 9973 + 1}\t{n % 13}\n" for n in range(1500))
    line = "".join(f"{n}\t{n + 1}\t9\n" for n in range(1499))
    assert [link.weight for link in read(f"1500 1499\n{places}{line}").links] == [9] * 1499


CITIES = "".join(f"Rome,{city}\n" for city in ("Oslo", "Bern", "Graz", "Lyon", "Riga", "Kyiv"))


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        (f"Alku,Loppu\n{CITIES}", [7, 6]),
        ("起点,终点\n北京,上海\n上海,广州\n广州,成都\n成都,北京\n", [5, 4]),
        ("switches 3\nhosts 2\n1 2\n2 3\n3 1\n4 1\n4 2\n", [7, 5]),
        ("3 1 4\n1 2\n2 3\n3 4\n4 1\n", [5, 4]),
        ("a 10.5 20\nb 30 40\nc 5 5\na b 5\nb c 4\n", [5, 2]),
        ("0 410 77\n1 52 930\n2 618 245\n0 1 5\n1 2 4\n", [5, 2]),
        ("id,x,y\na,1,2\nb,3,4\nfrom,to,cost\na,b,5\n", [1]),
        ("hub,a 1\nhub,b 2\n", [2, 2]),
        ("4 3\n0 1\n1 2\n2 3\n", [4, 3]),
        ("Oslo 59 10\nRome 41 12\nBern 46 7\n", [3]),
        ("1 2 3 4\n2 3\n3 4 1\n", []),  # ragged, and so no table at all
        ("a,b\nb,c\nsource,target\nd,e\n", [1]),
        ((SAMPLES / "as-relationships.txt").read_text(), [3]),
        ("a,b,fibre\nb,c,copper\n", [2]),
        ("link a b 5\nlink b c 4\n", [2]),
        ("1,a,b\n2,b,c\n", [2]),
        ("a,b,1,2,3\nb,c,1,2,3\n", [2]),
        ("A,B\nr1,r2\nr2,r3\nr3,r4\nr4,r1\n", [5, 4]),
    ],
)
def test_each_refusal_offers_columns_that_settle_it(read, text, sizes):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert [len(read(text, columns=flag).links) for flag in offered(refusal.value)] == sizes


@pytest.mark.parametrize(
    ("text", "size", "other_size"),
    [("alpha,beta\nr1,r2\nr2,r3\n", 2, 3), ("Alku,Loppu\nRome,Oslo\nOslo,Bern\n", 3, 2)],
)
def test_a_likely_reading_offers_the_other_one(read, text, size, other_size):
    topology = read(text)
    [flag] = offered(topology.warnings[0])
    assert (len(topology.links), len(read(text, columns=flag).links)) == (size, other_size)


def test_an_unknown_column_of_numbers_is_offered_as_the_weights(read):
    text = "from,to,Hinta,Delay (us),jitter\na,b,5,250,0.1\n"
    [flag] = offered(read(text).warnings[1])
    assert rows(read(text, columns=flag)) == [("a", "b", 5, 0.25)]


def test_columns_by_their_headings(read):
    text = "Report\nid,Hinta,Loppu,note,Alku\n1,5,b,x,a\n"
    assert weights(read(text, columns="source=Alku,target=Loppu,weight=Hinta")) == {"a-b": 5}
    with pytest.raises(InputError, match="no row has 'Alku' and 'Ende'"):
        read(text, columns="source=Alku,target=Ende")


def test_columns_settle_the_delimiter(read):
    assert weights(read("hub,a 1\nhub,b 2\n", columns="source,target,weight")) == links(
        "a-hub:1 b-hub:2"
    )


def test_a_first_column_can_be_skipped_on_the_command_line(linktomo):
    done = linktomo("show", SAMPLES / "ospf-heading.txt", "--columns", "-,source,target")
    assert "6 nodes, 3 links" in done.stdout


@pytest.mark.parametrize("pattern", ["{}", "r{}", "core-{}", "10.0.0.{}", "Site {}"])
def test_any_weighted_list_is_read_under_any_heading(read, pattern):
    draw = random.Random(pattern)
    for _ in range(40):
        names = [pattern.format(n) for n in range(1, draw.randint(4, 9))]
        pairs = draw.sample(list(combinations(names, 2)), draw.randint(1, len(names)))
        expected = [(*pair, draw.randint(1, 9)) for pair in pairs]
        nodes = len({name for pair in pairs for name in pair})
        heading = draw.choice(
            [[], [["Alku", "Loppu", "Hinta"]], [[nodes], [len(pairs)]], [["links", len(pairs)]]]
        )
        delimiter = draw.choice(",;\t|" if " " in pattern else ",;\t| ")
        text = "".join(delimiter.join(map(str, row)) + "\n" for row in heading + expected)
        assert [row[:3] for row in rows(read(text))] == expected, text
