"""Network files as collections and exporters write them: read rightly, or explained."""

import gzip
import re
import sys
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import run_python, write_file

from pgg_abm import InputError, PublicGoodsModel
from pgg_abm.files.networks import rows
from pgg_abm.game.config.resolution import resolve

KITE = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4)]


def read(content, read_as="", name="file.txt"):
    """A slash between spaces is a line break."""
    path = write_file(name, content.replace(" / ", "\n") if isinstance(content, str) else content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return resolve({"topology": path, "read_as": read_as}).topology


def links(network):
    return sorted((network.nodes[one], network.nodes[other]) for one, other in network.edges)


def with_weights(graph, weight=1.0):
    nx.set_edge_attributes(graph, weight, "weight")
    return graph


def frame(graph):
    return nx.to_pandas_edgelist(graph)


def sparse(graph):
    return nx.to_scipy_sparse_array(graph)


def market(path, matrix, **options):
    with Path(path).open("wb") as file:
        scipy.io.mmwrite(file, matrix, **options)


EXPORTERS = {
    "nx.write_edgelist": nx.write_edgelist,
    "with weights of 1": lambda g, path: nx.write_edgelist(with_weights(g), path),
    "with commas": lambda g, path: nx.write_edgelist(with_weights(g), path, delimiter=","),
    "with NumPy's 1": lambda g, path: nx.write_edgelist(with_weights(g, np.float64(1)), path),
    "without data": lambda g, path: nx.write_edgelist(g, path, data=False),
    "weighted_edgelist": lambda g, path: nx.write_weighted_edgelist(with_weights(g), path),
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "graphml in latin-1": lambda g, path: nx.write_graphml(g, path, encoding="iso-8859-1"),
    "graphml in utf-16": lambda g, path: nx.write_graphml(g, path, encoding="utf-16"),
    "graphml both ways": lambda g, path: nx.write_graphml(g.to_directed(), path),
    "gexf 1.1": lambda g, path: nx.write_gexf(g, path, version="1.1draft"),
    "gexf 1.2": nx.write_gexf,
    "pajek": nx.write_pajek,
    "pajek both ways": lambda g, path: nx.write_pajek(g.to_directed(), path),
    "to_csv": lambda g, path: frame(g).to_csv(path),
    "to_csv without index": lambda g, path: frame(g).to_csv(path, index=False),
    "to_csv with tabs": lambda g, path: frame(with_weights(g)).to_csv(path, sep="\t"),
    "to_csv twice": lambda g, path: frame(g).reset_index().to_csv(path, quoting=1),
    "to_csv unnamed": lambda g, path: pd.DataFrame(g.edges).to_csv(path),
    "labelled matrix": lambda g, path: nx.to_pandas_adjacency(g).to_csv(path),
    "matrix with a header": lambda g, path: nx.to_pandas_adjacency(g).to_csv(path, index=False),
}
OF_NUMBERS = {
    "savetxt": lambda g, path: np.savetxt(path, np.array(g.edges)),
    "savetxt with a header": lambda g, path: np.savetxt(path, np.array(g.edges), header="i j"),
    "savetxt with commas": lambda g, path: np.savetxt(path, np.array(g.edges), delimiter=","),
    "matrix": lambda g, path: np.savetxt(path, nx.to_numpy_array(g)),
    "matrix of digits": lambda g, path: np.savetxt(path, nx.to_numpy_array(g), "%d", ","),
    "market": lambda g, path: market(path, sparse(g), symmetry="symmetric"),
    "market in full": lambda g, path: market(path, sparse(g), symmetry="general"),
    "market pattern": lambda g, path: market(path, sparse(g), field="pattern"),
    "market array": lambda g, path: market(path, nx.to_numpy_array(g)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("exporter", EXPORTERS | OF_NUMBERS)
def test_what_exporters_write_is_read_plain_or_gzipped(exporter):
    graphs = [nx.Graph(KITE), nx.Graph(list(nx.karate_club_graph().edges))]
    graphs[1] = nx.compose(nx.empty_graph(34), graphs[1])  # in the order of the numbers
    for graph in graphs + [nx.florentine_families_graph()] * (exporter in EXPORTERS):
        (EXPORTERS | OF_NUMBERS)[exporter](graph.copy(), "graph")
        write_file("graph.gz", gzip.compress(Path("graph").read_bytes()))
        nodes = sorted(graph)
        edges = sorted(sorted(map(nodes.index, it)) for it in graph.edges)
        for path in ("graph", "graph.gz"):
            network = resolve({"topology": path}).topology
            assert network.edges.tolist() == edges
            assert network.nodes == [it + 1 if "market" in exporter else it for it in nodes]


GEPHI = "Source,Target,Type,Id,Label,Weight / 0,1,{0},0,,1 / 1,2,{0},1,,1.0"
IGRAPH_GML = """Creator "igraph version 0.11"
Version 1
graph
[ directed 0
  node [ id 0 name "b" ] node [ id 1 name "a" ] node [ id 2 name "c" ]
  edge [ source 1 target 0 ]
  edge [ source 0 target 1 ]
  edge [ source 2 target 0 {} ]
]"""
GRAPHML = """<?xml version="1.0"?>{head}
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="v" for="node" attr.name="name" attr.type="string"/>
<key id="w" for="edge" attr.name="weight" attr.type="double">{default}</key>
<graph edgedefault="{kind}">
<node id="n0"><data key="v">b</data></node><node id="n1"><data key="v">a</data></node>
<edge source="n0" target="n1"/>{more}
</graph>{tail}</graphml>"""


def graphml(**parts):
    blank = dict.fromkeys(("head", "default", "more", "tail"), "")
    return GRAPHML.format(**blank | {"kind": "undirected"} | parts)


GEXF = """<gexf xmlns="http://gexf.net/1.2" version="1.2"><graph defaultedgetype="undirected">
<nodes><node id="0" label="b"/><node id="1" label="a"/><node id="2" label="c"/></nodes>
<edges><edge id="0" source="0" target="1" {}/></edges></graph></gexf>"""
SNAP = "# Directed graph (each unordered pair of nodes is saved once) / # FromNodeId\tToNodeId / "
PATH = [(0, 1), (1, 2)]
TRIANGLE = [(1, 2), (1, 3), (2, 3)]
RING = [("a", "b"), ("a", "v"), ("b", "c"), ("c", "u"), ("u", "v")]


@pytest.mark.parametrize(
    ("content", "read_as", "expected", "account"),
    [
        ("a b / b c / c u / u v / v a", "", RING, r"5 players and 5 links .* an edge list\.$"),
        ("u v / a b / b c / c u / v a", "no-header", RING, ""),
        ("a b / u v / b c / c u / v a", "", RING, ""),
        ("u v / a b / b c", "", [("a", "b"), ("b", "c")], "took line 1 for a title or header"),
        ("from,to / to,be / be,or", "", [("be", "or"), ("be", "to")], "though 'to' is a node"),
        ("a,b / #m,b / b,c", "verbatim", [("#m", "b"), ("a", "b"), ("b", "c")], ""),
        ("a,b / #a,c / # so, b / b,c", "", [("a", "b"), ("b", "c")], "skipped 2 comments"),
        ("3 2 / 0 1 / 1 2", "header", PATH, "took line 1"),
        ("3 / 0 1 / 1 2", "header", PATH, "took line 1"),
        ("3 3 2 / 0 1 / 1 2", "", PATH, "took line 1"),
        ("3 2 / 2 1 / 1 3", "no-header", TRIANGLE, ""),
        ("0,1 / 2,3", "header", [(2, 3)], "took line 1"),
        ("0,1 / 2,3", "no-header", [(0, 1), (2, 3)], ""),
        ("0,1 / 1,2", "", PATH, "if it is pandas' header, give read_as='header'"),
        ("1 3 / 2 3 / 2 1", "header", [(1, 2), (2, 3)], "though it names two nodes"),
        ("% sym unweighted / % 3 3 3 / 1 2 / 2\t3 / 3 1 ", "", TRIANGLE, ""),
        ("% sym positive / 1\t2 1 99 / 2\t3 1 98 / 3\t1 1 97", "", TRIANGLE, "the links' 'time'"),
        (
            "% bip unweighted / 1 1 / 2 1 / 10 1",
            "",
            [("left 1", "right 1"), ("left 10", "right 1"), ("left 2", "right 1")],
            "4 players and 3 links .* two sets",
        ),
        ("% asym unweighted / 0 1 / 1 2 / 2 1", "undirected", PATH, "made 1 one-way link mutual"),
        (SNAP + "0\t1 / 1\t0 / 1\t2 / 2\t1", "", PATH, r"list: merged 2 reversed pairs\.$"),
        (SNAP + "0\t1 / 1\t0 / 1\t2", "", PATH, "line 5, though line 1 calls .* read_as='undir"),
        ("0 1 / 1 0 / 1 2 / 1 2", "", PATH, "1 repeated link; .* 1 reversed pair, and took 1 link"),
        ("0 1 / 1 1 / 1 2 / 7 7", "", PATH, "2 self-loops, the first on line 2; .* 1 isolated.* 7"),
        ("0 1 2.5 / 1 2 -1 / 2 0 0", "unweighted", PATH, "the weights; dropped 1 link of weight 0"),
        ("0 1 {'hue': 'a b', 'n': 1} / 1 2 {} / 1 2 # again", "", PATH, "the links' 'hue'"),
        ("(0, 0) (0, 1) {}", "", [("(0, 0)", "(0, 1)")], ""),
        (GEPHI.format("Undirected"), "", PATH, r"header\.$"),
        ("Id;Target;Source;Year / 7;0;1;1999 / 8;2;1;2001", "", PATH, "the links' 'Year'"),
        ('"","V1","V2" / "1",0,1e+05 / "2",0,1', "", [(0, 1), (0, 100_000)], ""),
        ("giver taker weight / 0 1 1 / 1 2 1", "", PATH, "took line 1"),
        ("1 2 1 / 2 3 1 / 3 1 1", "", TRIANGLE, "an edge list"),
        ("0 1 0 / 1 0 1 / 0 1 0", "", PATH, r"an adjacency matrix\.$"),
        ("Friends / ;b;a / b;0;1 / a;1;0", "", [("a", "b")], "an adjacency matrix"),
        ("1 2.0 / 2 3 / 3.0 1", "", TRIANGLE, "merged 5 spellings into 3 names"),
        (f"{2**70} 5 / 5 {2**70 + 1}", "", [(5, 2**70), (5, 2**70 + 1)], ""),
        (f"{2**62} 5 / 5 -{2**62}", "", [(-(2**62), 5), (5, 2**62)], ""),
        ("7 007 / NA 7 / 7 nan", "verbatim", [("007", "7"), ("7", "NA"), ("7", "nan")], ""),
        (IGRAPH_GML.format(""), "", [("a", "b"), ("b", "c")], "as GML: merged 1 repeated link"),
        (graphml(), "", [("a", "b")], r"as GraphML\.$"),
        (GEXF.format(""), "", [("a", "b")], "as GEXF: dropped 1 isolated node, the first 'c'"),
        ("*vertices 4 / *edges / 1 2 / 2 3 / 3 1", "", TRIANGLE, "Pajek: dropped 1 isolated"),
        ("% x / *Vertices 3 / *Arcs / *Edgeslist / 1 2 3 / *Edges / 2 3 1 c Red", "", TRIANGLE, ""),
        (
            '*Vertices 3 / 1 x / 2 x / 3 "y z" / *Matrix / 0 1 1 / 1 0 1 / 1 1 0',
            "",
            TRIANGLE,
            "",
        ),
        ('*Vertices 2 1 / 1 "y z" 0.5 0.5 / 2 x / *Edges / 1 2', "", [("x", "y z")], ""),
        (
            "%MatrixMarket matrix coordinate pattern symmetric / 3 3 3 / 2 1 / 3 1 / 3 2",
            "",
            TRIANGLE,
            r"as Matrix Market\.$",
        ),
    ],
)
def test_a_file_is_read_and_accounted_for(content, read_as, expected, account):
    network = read(content, read_as)
    assert links(network) == expected
    assert re.search(account, network.account), network.account


HEADER_OR_EDGE = "may be a title or header, or an edge.* read_as='header'.* read_as='no-header'"
WEIGHT = "has the weight .* read_as='weighted'.* read_as='unweighted'"
ONE_WAY = "one way only.* read_as='undirected'"
MARKET = "%%MatrixMarket matrix coordinate real general / "


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("u v / v w / w u", f"line 1: .*'u' is a node.*{HEADER_OR_EDGE}"),
        ("node1,node2 / node2,node3", f"line 1: .*{HEADER_OR_EDGE}"),
        ("source target / source a / a target", f"line 1: .*{HEADER_OR_EDGE}"),
        ("Giver,Taker / Ann,Bo / Bo,Cy", f"line 1: .*{HEADER_OR_EDGE}"),
        ("5 4 / 0 1 / 1 2 / 2 3 / 3 4", f"line 1: .*numbers of nodes.*{HEADER_OR_EDGE}"),
        ("# x / 4 5 / 1 2 / 2 3 / 3 4 / 4 1 / 1 3", f"line 2: .*{HEADER_OR_EDGE}"),
        ("0,1 / 2,3 / 3,4 / 4,2 / 4,5", f"line 1: .*{HEADER_OR_EDGE}"),
        ("0,1,2 / 1,2,1 / 2,3,1 / 3,1,1", f"line 1: .*{HEADER_OR_EDGE}"),
        ("a b / b c / 1 2 / 2 3 / 3 4", "line 1: 'a' stands among numbered nodes"),
        ("ann,bob / #maths,bob / bob,cy / cy,ann", "line 2: .*'#maths'.* read_as='verbatim'"),
        ("#a #b / x #a / y x", "line 1: .*'#a'"),
        ("1 2 / 2 3 0.5", f"line 2: the link from 2 to 3 {WEIGHT}"),
        ("# x / 1 2 {'weight': 1} /  / 2 3 {'weight': 4}", f"line 4: .*{WEIGHT}"),
        ("source,target,Strength / a,b,1 / b,c,2", f"line 3: .*{WEIGHT}"),
        ("0,0,1 / 1,1,2 / 2,2,0 / 3,5,6 / 4,5,7", "line 4: .* read_as='source=2,target=3'"),
        ("0 2 0 / 2 0 1 / 0 1 0", f"line 1: .*{WEIGHT}"),
        (IGRAPH_GML.format("value 3"), f"line 8: .*{WEIGHT}"),
        (graphml(default="<default>2</default>"), f"line 7: .*{WEIGHT}"),
        (GEXF.format('weight="2"'), f"line 3: .*{WEIGHT}"),
        ("*Vertices 2 / *Edges / 1 2 0.5", f"line 3: .*{WEIGHT}"),
        (MARKET + "2 2 1 / 1 2 3", "line 3: .* read_as='unweighted,undirected'"),
        (MARKET + "3 3 3 / 1 2 1 / 2 1 1 / 3 1 1", f"line 5: the link from 3 to 1 .*{ONE_WAY}"),
        (GEPHI.format("Directed"), f"line 2: .*{ONE_WAY}"),
        ("% asym unweighted / 1 2 / 2 1 / 2 3", f"line 4: .*{ONE_WAY}"),
        ("0 1 0 / 1 0 1 / 0 0 0", f"line 2: .*{ONE_WAY}"),
        (graphml(kind="directed"), f"line 7: the link from 'b' to 'a' .*{ONE_WAY}"),
        ("*Vertices 3 / *Edges / 1 2 / *Arcs / 2 1 / 2 3", f"line 6: .*{ONE_WAY}"),
        ("1 2 / 2 007 / 7 1", "line 3: .*'007' and '7' differ only in zeros.*verbatim"),
        ("1 2 / 2 1.000", "line 2: .*'1' and '1.000'"),
        (
            "1.23e+04 1.00e+00 / 2.00e+00 1.00e+00",
            "line 1: '1.23e.04' .* not an exact whole number",
        ),
        ("Ann Bo / ann Bo", "line 2: .* differ only in letter case"),
        ("0 2 3 4 / 2 3 5 / 3 4", "line 2: .* more than two nodes and a weight"),
        ("Bo Ann / Ann Lee Bo", "line 2: .* Quote a name with a space"),
        ("0 1 / 1 2 / 2", "line 3: an edge needs two nodes"),
        ("0 1 0 0 1 / 1 0 1 0 0 / 0 1 0 1 0", "line 3: .* adjacency matrix, but the table"),
        (",a,b,c / a,0,2,3 / b,2,0,0 / c,3,0,0 / sum,5,2,3", "line 5: .* adjacency matrix"),
        ('a,"b / c",1 / a,d', "line 1: a quote is not closed"),
        ("source,target", "line 1: this header has no edges"),
        ("1 1", "holds no edges"),
        ("*Vertices 2 / *Edges / 1 3", "line 3: '3' is not the number of a vertex"),
        (MARKET + "2 3 1 / 1 2 1", "must be square"),
        (MARKET + "3 3 2 / 1 2 1", "Matrix Market"),
        ("graph [ / node [ id 1 ] / edge [ source 1 ? ] ]", "line 3: this is not valid GML"),
        (graphml(tail="<graph/>"), "line 8: a second graph"),
        (
            graphml(more='<node id="g"><graph><edge source="x" target="y"/></graph></node>'),
            "line 7: .* nested",
        ),
        (graphml()[:-20], "line 7: this is not whole XML"),
        ("<!DOCTYPE html><html></html>", "<html>, not GraphML"),
        (gzip.compress(b"1 2\n" * 99, mtime=0)[:-9], "not a whole gzip file"),
        (b"PK\x03\x04", "zip archive"),
    ],
)
def test_what_is_ambiguous_is_named_with_what_settles_it(content, message):
    with pytest.raises(InputError, match=f"(?s)file.txt.*{message}") as refusal:
        read(content)
    # Offers with counts are followed in test_advice.py.
    for keyword in re.findall("(?<!\n  )read_as='(.*?)'", str(refusal.value)):
        if not (keyword == "no-header" and content.startswith("0,1,2")):  # then 2 is a weight
            assert len(read(content, keyword).edges) > 0


def test_read_as_is_checked_and_needs_a_file():
    with pytest.raises(InputError, match="Did you mean 'unweighted'"):
        read("1 2", "unweigted")
    with pytest.raises(InputError, match="read_as='header' needs a network file"):
        PublicGoodsModel(topology=nx.path_graph(3), read_as="header")


def test_python_is_warned_of_what_was_dropped():
    with pytest.warns(UserWarning, match="3 players and 2 links .* dropped 1 self-loop"):
        PublicGoodsModel(topology=write_file("file.txt", "0 1\n1 1\n1 2"))


UNDER_A_CAP = """
import resource, sys
import networkx, pandas, psutil, scipy.io, scipy.sparse
from pgg_abm import InputError
from pgg_abm.game.config.resolution import resolve
room = psutil.Process().memory_info().vms + 200 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (room, room))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[1:]:
    try:
        print(resolve({"topology": path}).topology.nodes)
    except InputError as error:
        print(str(error).splitlines()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs limits on a process")
def test_a_small_file_cannot_take_much_memory_or_time():
    laughs = "".join(f'<!ENTITY e{it + 1} "{f"&e{it};" * 10}">' for it in range(10))
    secret = write_file("secret.txt", "hidden").as_uri()
    bombs = {
        "unpacks to more than 256 MiB": gzip.compress(b"1 2\n" * 2**22) * 256,
        "line 1: XML entities": graphml(
            head=f'<!DOCTYPE graphml [<!ENTITY e0 "ha">{laughs}]>', more='<node id="&e10;"/>'
        ),
        "line 1: XML entities and other": graphml(
            head=f'<!DOCTYPE g [<!ENTITY e SYSTEM "{secret}">]>', default="&e;"
        ).encode("utf-16"),
        "nested more than": "<graphml>" + "<a>" * 10**5,
        "not valid GML: it is nested": "graph [" + "a [" * 10**5,
        "999,999,999 nodes; the limit": "*Vertices 999999999\n*Edges\n1 2",
        "888,888,888 nodes; the limit": MARKET + "888888888 888888888 1 / 1 2 1",
        "too short for its 9,999,999,999": MARKET + "9 9 9999999999 / 1 2 1",
        "too short for its 10,000,000,000": MARKET.replace("coordinate", "array") + "100000 100000",
        "more than two nodes": "1 2\n" * 10**4 + "3 4" + " 5" * 10**5,
        "[1, 1000000000000]": "1 1000000000000",
    }
    paths = [
        write_file(f"{place}.txt", it.replace(" / ", "\n") if isinstance(it, str) else it)
        for place, it in enumerate(bombs.values())
    ]
    for expected, line in zip(
        bombs, run_python("-c", UNDER_A_CAP, *paths).splitlines(), strict=True
    ):
        assert expected in line


def outcome(content, read_as=""):
    try:
        network = read(content, read_as)
    except InputError as error:
        return str(error)
    return network.labels, network.edges.tolist(), network.account


CELLS = ["0", "1", "1", "2", "3", "12", "007", "-1", "+1", "1.0", "0.5", "1e+00", "a", "b", "u"]
CELLS += ["v", "", '"a"', '"a b"', '"1"', '"', "#a", "#", "%", "NA", "True", "{}", "é", "\v", "to"]
WORDS = st.sampled_from(["", "", "unweighted,undirected", "header", "no-header", "verbatim"])


@st.composite
def tables(draw):
    delimiter, width = draw(st.sampled_from([" ", ",", "\t", ";", ", "])), draw(st.integers(2, 4))
    as_savetxt = [f"{it:.18e}" for it in (1, 2, 7, 3, 0.5)]
    usual_cells = draw(st.sampled_from([CELLS[:6], CELLS[:6], as_savetxt]))
    cells = st.sampled_from(usual_cells + draw(st.lists(st.sampled_from(CELLS), max_size=3)))
    usual, odd = st.lists(cells, min_size=width, max_size=width), st.lists(cells, max_size=5)
    lines = draw(st.lists(st.one_of(usual, usual, usual, odd), min_size=1, max_size=14))
    return "".join(f"{delimiter.join(it)}\n" for it in lines).encode()


@settings(max_examples=300)
@given(tables(), WORDS)
@example(b"1 2\n2 007\n", "")
@example(b"1,2\n2,+1\n", "")
def test_pandas_splits_any_table_as_we_would_row_by_row(table, read_as):
    quickly = outcome(table, read_as)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rows.LinkTable, "_by_pandas", lambda *_: None)
        assert outcome(table, read_as) == quickly


NAMES = st.one_of(
    st.lists(st.integers(0, 9), min_size=2, max_size=7, unique=True),
    st.lists(
        st.sampled_from([*"abuvij", "source", "target", "to", "node1", "node2", "#x", "%", "=1+1"]),
        min_size=2,
        max_size=7,
        unique=True,
    ),
)


@settings(max_examples=300)
@given(st.data(), NAMES, st.sampled_from(" ,\t;"))
def test_any_plain_list_is_read_as_it_was_meant_or_the_doubt_is_told(data, names, delimiter):
    pair = st.lists(st.sampled_from(names), min_size=2, max_size=2, unique=True)
    edges = data.draw(st.lists(pair, min_size=1, max_size=12))
    content = "\n".join(f"{one}{delimiter}{other}" for one, other in edges).encode()
    try:
        network = read(content)
    except InputError as error:
        assert re.search(r"line \d+: .*read_as=|holds no rows", str(error))
    else:
        is_right = links(network) == sorted({tuple(sorted(it)) for it in edges})
        assert is_right or re.search("took lines? 1 for|skipped .* comment", network.account)


SAMPLES = [
    '*Network n\n*Vertices 3\n1 "a b" 0.1\n2 b\n3 c\n*Arcs\n1 2 1\n2 1\n*Edgeslist\n2 3',
    "*Vertices 2\n*Matrix\n0 1\n1 0\n*Partition p\n*Vertices 2\n1\n2",
    ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0",
    "% bip unweighted\n% 2 2 1\n1 1 1 77\n2 1 1 78",
    "0 1 {'weight': 1.0}\n1 2 {}",
    (MARKET + "3 3 2 / 1 2 1 / 2 1 1").replace(" / ", "\n"),
    GEPHI.format("Undirected").replace(" / ", "\n"),
    IGRAPH_GML.format(""),
    GEXF.format(""),
    graphml(),
]


@settings(max_examples=400)
@given(st.data(), st.sampled_from(SAMPLES), WORDS)
def test_a_damaged_file_is_read_or_refused_and_nothing_else(data, text, read_as):
    parts = re.split(r"(\W)", text)
    for _ in range(data.draw(st.integers(1, 3))):
        place = data.draw(st.integers(0, len(parts) - 1))
        parts[place] = data.draw(st.sampled_from([*CELLS, *parts, "²", "٣", "9" * 5000, "nan"]))
    found = outcome("".join(parts).encode(), read_as)
    assert "file.txt" in (found if isinstance(found, str) else found[2])


def test_run_tells_what_it_read_and_keeps_names_as_text(cli):
    lines = ["source,target,weight", "=1+1,$x$,2", "$x$,007,1", "007,$x$,1", "@a,@a,1", "1e5,007,1"]
    write_file("my graph.csv", "\n".join([*lines, "<b>,bo,1"]))
    flags = ("--topology", "my graph.csv", "--steps", 3, "--game", "classic")
    refused = cli("run", *flags)
    assert (refused.status, "line 2" in refused.err) == (2, True)
    done = cli("run", *flags, "--read-as", "unweighted", "--out", "out")
    assert done.out.startswith("Read 6 players and 4 links from my graph.csv as an edge list: ")
    for words in ("1 self-loop", "1 isolated node", "the weights", "1 reversed pair"):
        assert (done.out + done.err).count(words) == 1
    table = pd.read_csv("out/nodes.csv", dtype=str)
    assert table["node"].tolist() == ["$x$", "007", "1e5", "<b>", "'=1+1", "bo"]
    assert table["degree"].tolist() == list("221111")
    again = cli("run", "out/model.toml", "--json")
    assert again.out == Path("out/summary.json").read_text()
    assert again.err.startswith("Read 6 players")


def test_padded_numbers_stay_as_written_through_a_checkpoint(cli):
    write_file("codes.txt", "010 002\n002 100")
    assert cli("run", "--topology", "codes.txt", "--steps", 0, "--out", "out").status == 0
    Path("codes.txt").unlink()
    assert cli("run", "--resume", "out", "--steps", 1).status == 0
    assert pd.read_csv("out/nodes.csv", dtype=str)["node"].tolist() == ["002", "010", "100"]
