"""Tables as people save them give what the clean table gives."""

from fractions import Fraction

import pytest
from example_counts import examples
from hypothesis import given
from hypothesis import strategies as st
from topology_checks import rows, topologies, warnings_of, weights

from linktomo.base.errors import InputError
from linktomo.base.spreadsheet.quantities import MILLISECONDS, Numbers, exact_text

CLEAN = "source,target,weight,delay_ms\nZürich,NA,10,1.5\nNA,007,2.5,0.25\n007,Zürich,3,40\n"
EXPECTED = [("Zürich", "NA", 10, 1.5), ("NA", "007", 2.5, 0.25), ("007", "Zürich", 3, 40)]
BODY = CLEAN.partition("\n")[2]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "decimal commas, tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas, blanks, no header": EUROPEAN.replace(";", " ").partition("\n")[2],
    "decimal commas, quoted": CLEAN.replace("1.5", '"1,5"').replace("2.5", '"2,5"'),
    "excel's hint": "sep=;\n" + EUROPEAN,
    "padded": CLEAN.replace(",", " , "),
    "aligned by tabs": CLEAN.replace(",", "\t").replace("NA\t", "NA\t\t"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "starts in B2": ",,,,\n" + "".join(f",{line}\n" for line in BODY.splitlines()),
    "no header": BODY,
    "commented header": "# made by hand\n# " + CLEAN,
    "title": "Links, as of March,,,\n,,,\n" + CLEAN,
    "title, no header": "Our backbone\n\n" + BODY,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "other names": "From,To,OSPF Cost,Latency (ms)\n" + BODY,
    "unknown names": "Von,Nach,Kosten,Laufzeit\n" + BODY,
    "half-known names": "a,b,Metric,delayMs\n" + BODY,
    "joined files": CLEAN.replace("\n007", "\n\ufeffsource,target,weight,delay_ms\n007"),
    "other order": "Delay [µs],DST,note,SRC,cost\n1500,NA,x,Zürich,10\n250,007,,NA,2.5\n"
    "40000,Zürich,,007,3\n",
    "units in cells": "Zürich,NA,10,1.5ms\nNA,007,2.5,250us\n007,Zürich,3,0.04 s\n",
    "units apart": "u v cost delay (ms)\nZürich NA 10 1.5\nNA 007 2.5 250 us\n007 Zürich 3 40\n",
    "delay first": "Zürich,NA,1.5ms,10\nNA,007,250us,2.5\n007,Zürich,40ms,3\n",
    "round trips": "a,b,weight,RTT (ms)\nZürich,NA,10,3\nNA,007,2.5,0.5\n007,Zürich,3,80\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_agree(read, form):
    topology = read(SAVED[form])
    assert rows(topology) == EXPECTED
    assert topology.nodes == ("Zürich", "NA", "007")


def test_a_clean_table_has_no_warning(read):
    assert read(CLEAN).warnings == ()


@examples(300)
@given(
    topologies(st.sampled_from(["A", "B", "u", "v", "0", "1", "2", "007", "NA", "é"]), min_links=2),
    st.sampled_from([",", ";", "\t", " ", "|"]),
    st.sampled_from(["", "source,target,weight,delay_ms", "#From,To,Cost,Latency"]),
    st.sampled_from(["", "Backbone\n", "# a comment\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
    st.booleans(),
)
def test_any_mix_of_forms_agrees(read, topology, delimiter, header, title, encoding, end, comma):
    lines = [f"{s},{t},{float(w)},{d}" for s, t, w, d in rows(topology)]
    table = "\n".join([header, *lines]).replace(",", delimiter)
    if comma and delimiter != ",":
        table = table.replace(".", ",")
    assert rows(read((title + table).replace("\n", end).encode(encoding))) == rows(topology)


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("u,v\nv,w\n", {"u-v": 1, "v-w": 1}),
        ("u,v,7\nv,w,2\n", {"u-v": 7, "v-w": 2}),
        ("u,v\nA,B\n", {"A-B": 1}),
        ("node1 node2\nnode2 node3\n", {"node1-node2": 1, "node2-node3": 1}),
        ("A,B\nC,D\n", {"A-B": 1, "C-D": 1}),
        ("a,b,weight\na,b,3\n", {"a-b": 3}),
        ("source,target\nsource,x\nx,target\n", {"source-x": 1, "target-x": 1}),
        ("1 us 5\n1 2 3 # a remark\n", {"1-us": 5, "1-2": 3}),
        ("Perth,+AU1 Sydney,+AU2 7\n", {"Perth,+AU1-Sydney,+AU2": 7}),
        ("a|x,b|y,7\n", {"a|x-b|y": 7}),
        ("New York,San Jose,7\n", {"New York-San Jose": 7}),
        ("from,to\n#N/A,A\n#1,A\nB,#1\n#B,A\n", {"#N/A-A": 1, "#1-A": 1, "#1-B": 1}),
        ("# Nodes: 3\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n", {"0-1": 1, "1-2": 1}),
        ("source,target,weight\n0,1,5\n2,0,3\n1,2,0\n", {"0-1": 5, "0-2": 3, "1-2": 3}),
        ("0 1 5\n1 2 3\n2 0 4\n", {"0-1": 5, "1-2": 3, "0-2": 4}),
        ("A,1,2\n1,2,5\n2,3,4\n", {"1-A": 2, "1-2": 5, "2-3": 4}),
        ("3 2\n0 1 5\n1 2 4\n", {"0-1": 5, "1-2": 4}),
        ("Cost from city to city\nA B 1\nB C 2\n", {"A-B": 1, "B-C": 2}),
        ("A;B;1.234,5\nB;C;1.200\n", {"A-B": 1234.5, "B-C": 1200}),
    ],
)
def test_rows_that_could_pass_for_something_else(read, text, links):
    assert weights(read(text)) == links


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("A,B,1\n", "no header: columns were read as source, target, weight (see --columns)"),
        ("from,to,delay\nA,B,1\n", "read as ms (see --delay-unit)"),
        ("from,to,distance\nA,B,1\n", "a length in km, which is not a weight"),
        ("from,to,colour\nA,B,red\n", "ignored: 'colour'"),
        ("from;to;cost\nA;B;1,200\n", "'1,200' was read as 1.200"),
        ('from,to,cost\nA,B,"1,200"\n', "'1,200' was read as 1200"),
        ("from,to,cost\nA,B,1\n#B,C,2\n", "line 3 looks like a row, but is a comment"),
        ("from,to\nParis,B\nparis,B\n", "look alike"),
        ("Title\nfrom,to\nA,B\n", "line 1 ('Title') was skipped"),
        ("from,to\nGen\xe8ve,B\n".encode("cp1252"), "Windows-1252"),
    ],
)
def test_each_reading_is_stated(read, text, words):
    assert words in warnings_of(read(text))


def test_flags_settle_the_readings(read):
    text = "x,y,id,weight\nŁódź,B,7,250\n".encode("cp1250")
    topology = read(
        text, columns=["source", "target", "-", "delay"], delay_unit="us", encoding="cp1250"
    )
    assert rows(topology) == [("Łódź", "B", 1, 0.25)]
    assert topology.warnings == ()
    assert read(CLEAN, delay_unit="s").links[0].delay_ms == 1.5  # the heading's unit stands


@pytest.mark.parametrize("form", ["{}_{}", "{} ({})", "{} in {}", "avg_{}_{}", "{} [one-way, {}]"])
def test_the_unit_in_a_heading(read, form):
    for word in ("delay", "Latency", "delays", "OWD"):
        for unit, ms in {"s": 2000, "sec": 2000, "ms": 2, "us": 0.002, "µs": 0.002}.items():
            topology = read(f"from;to;{form.format(word, unit)}\nA;B;2\n")
            assert (topology.links[0].delay_ms, topology.warnings) == (ms, ())


def test_conditions(read):
    [link] = read("src,dst,delay,Jitter (us),loss %,bw,cross_mbit\nA,B,5,250,2,1Gbps,3\n").links
    assert (link.jitter_ms, link.loss_pct, link.rate_mbit, link.cross_mbit) == (0.25, 2, 1000, 3)
    assert read("src,dst,capacity\nA,B,OC-48\n").links[0].rate_mbit is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,B,1\nB,C,-2\n", "line 2: weight '-2' is negative"),
        ("A,B,nan\nC,D,2\n", "line 1: weight 'nan' is not finite"),
        ("A,B,heavy\nB,C,2\n", "line 1: weight 'heavy' is not a number"),
        ("A,B,1,inf\n", "line 1: delay 'inf' is not finite"),
        ("A,B,1,1e999999999\n", "is outside"),
        ("A,B,1,1_0\n", "is not a number"),
        ("A,B,1,5 parsecs\n", "unknown unit"),
        ("from,to,loss\nA,B,101\n", "more than 100%"),
        ("from,to,cost\nA,B,1,5\n", "line 2: the row has 4 cells"),
        ("A,B,1,2,3\n", "5 cells.*--columns"),
        ("from,to,cost\n\nA,,1\n", "line 3: the row has no target"),
        ('from,to\nA,B\nB,"C\n', "line 3: a quote is never closed"),
        ("from,to,cost,Cost\nA,B,1,2\n", "two columns"),
        ("id,x,y,cost\n1,A,B,2\n", "no column for source or target.*--columns"),
        ("from,to\n", "no links"),
        ("", "empty"),
        (b"PK\x03\x04", "workbook"),
        ("from,to\né,B\n".encode() + b"\xe9,B\n", "line 3: .*--encoding"),
    ],
)
def test_refusals_name_the_line_and_cause(read, text, message):
    with pytest.raises(InputError, match=f"net.txt.*{message}"):
        read(text)


@given(st.fractions(Fraction(1, 10**6), 10**9, max_denominator=10**6))
def test_exact_text_reads_back(value):
    assert Numbers([]).exact(exact_text(value)) == value


@given(st.text("0123456789.,e-+ _ms", max_size=8), st.sampled_from(".,"))
def test_the_quick_parser_agrees_with_the_exact_one(text, mark):
    outcomes = []
    for parse in (Numbers.real, Numbers.exact):
        try:
            outcomes.append(float(parse(Numbers([], mark), text.strip(), MILLISECONDS)))
        except ValueError:
            outcomes.append(None)
    assert outcomes[0] == outcomes[1]
