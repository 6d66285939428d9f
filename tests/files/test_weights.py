"""Weights are kept exactly in every format, and never guessed."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.io
from readings import links, read, weights

from pgg_abm import InputError
from pgg_abm.files.networks import read_network
from pgg_abm.files.networks.read_as import words_of
from pgg_abm.files.networks.rows import LinkTable

# Older versions of pandas get the last digit of the first weight wrong by default.
WEIGHTS = {(0, 1): 0.1 + 0.2, (0, 3): -2.0, (1, 2): 1e-05, (1, 4): 1.0, (2, 4): 1200.5}
MARKET = "%%MatrixMarket matrix coordinate {} / "


def market(graph, path):
    with Path(path).open("wb") as file:
        scipy.io.mmwrite(file, nx.to_scipy_sparse_array(graph), precision=17)


def table(**options):
    return lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path, **options)


EXPORTERS = {
    "dicts": nx.write_edgelist,
    "numbers": nx.write_weighted_edgelist,
    "both ways": lambda graph, path: nx.write_weighted_edgelist(graph.to_directed(), path),
    "to_csv": table(),
    "semicolons": table(sep=";"),
    "decimal commas": table(sep=";", decimal=","),
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "pajek": nx.write_pajek,
    "matrix": lambda graph, path: np.savetxt(path, nx.to_numpy_array(graph)),
    "market": market,
    "json": lambda graph, path: Path(path).write_text(
        json.dumps({"nodes": [{"id": node} for node in graph], "edges": links_of(graph)})
    ),
}


def links_of(graph):
    return [{"source": one, "target": other} | data for one, other, data in graph.edges(data=True)]


@pytest.mark.parametrize("exporter", EXPORTERS)
def test_what_exporters_write_keeps_its_weights(exporter):
    graph = nx.empty_graph(5)
    graph.add_weighted_edges_from((*ends, weight) for ends, weight in reversed(WEIGHTS.items()))
    EXPORTERS[exporter](graph, "graph")
    reading = read(Path("graph").read_bytes(), "weighted")
    assert list(map(tuple, reading.edges.tolist())) == list(WEIGHTS)
    assert reading.weights.tolist() == list(WEIGHTS.values())
    assert (reading.weights.dtype, reading.doubts) == (np.float64, [])
    assert read(Path("graph").read_bytes(), "unweighted").weights is None


GML = "graph [ / node [ id 1 ] node [ id 2 ] node [ id 3 ] / edge [ source 1 target 2 {} ] / "
GML += "edge [ source 3 target 2 {} ] ]"
GRAPHML = """<graphml><key id="w" {} attr.name="weight"><default>4</default></key><graph>
<node id="1"/><node id="2"/><node id="3"/><edge source="1" target="2"/>
<edge source="2" target="3"><data key="w">7</data></edge></graph></graphml>"""
GEXF = """<gexf><graph><attributes class="edge"><attribute id="w" title="weight"/></attributes>
<nodes><node id="1"/><node id="2"/><node id="3"/></nodes><edges><edge source="1" target="2"/>
<edge source="2" target="3" {}</edge></edges></graph></gexf>"""


@pytest.mark.parametrize(
    ("content", "read_as", "expected", "doubt"),
    [
        ("2 3 7 / 9 9 5 / 1 2 4 / 2 1 4 / 1 3 0 / 3 2 7", "", (4, 7), "1 self-loop"),
        ("1 2 / 2 3", "", (1, 1), "found no weights"),
        ("1 2 1 / 2 3 1", "", (1, 1), ""),
        ("% asym positive / 1 2 4 / 2 1 0 / 2 3 7", "undirected", (4, 7), ""),
        ("% sym positive / 1 2 4 1999 / 2 3 7 2001", "", (4, 7), ""),
        ("1 2 1999 4 / 2 3 2001 7", "weight=4", (4, 7), ""),
        ("4 1 2 / 7 2 3", "source=2,target=3,weight=1", (4, 7), ""),
        ("from,to,cost,weight / 1,2,4,4 / 2,3,7,7", "", (4, 7), ""),
        ("from,to,cost,weight / 1,2,0,4 / 2,3,1,7", "weight=weight", (4, 7), ""),
        ("Calls made,A,B / 4,1,2 / 7,2,3", "source=a target=B weight=calls-made", (4, 7), ""),
        ("from,to,calls / 1,2,4 / 2,3,7", "", (1, 1), "found no weights"),
        ("1 2 {'calls': 4} / 2 3 {'calls': 7, 'weight': 2}", "weight=calls", (4, 7), ""),
        (GML.format("", "weight 7"), "", (1, 7), "1 link without one, the first on line 3"),
        (GML.format("calls 4 value 0", "calls 7"), "weight=calls", (4, 7), ""),
        (GRAPHML.format('for="all"'), "", (4, 7), ""),
        (GRAPHML.format(""), "", (4, 7), ""),
        (GEXF.format('weight="7">'), "", (1, 7), ""),
        ("*Vertices 3 / *Edges / 1 2 c Red / 2 3 7 c Blue", "", (1, 7), ""),
        (MARKET.format("pattern symmetric") + "3 3 2 / 2 1 / 3 2", "", (1, 1), "found no weights"),
    ],
)
def test_weights_are_found_or_their_lack_is_told(content, read_as, expected, doubt):
    reading = read(content, f"weighted {read_as}")
    assert weights(reading) == dict(zip([(1, 2), (2, 3)], expected, strict=True))
    assert [doubt in found for found in reading.doubts] == [True] * bool(doubt)


IN_TIME = '><attvalues><attvalue for="w" value="2"/><attvalue for="w" value="3"/></attvalues>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a b 2 / b c nan", "line 2: .* not one finite number"),
        ("a b 2 / b c -inf", "line 2: .* not one finite number"),
        ("a b 2 / b c high", "line 2: .* not one finite number"),
        ("from,to,weight / a,b,2 / b,c,#N/A", "line 3: .* not one finite number"),
        ("from,to,weight / a,b,2 / b,c,", "line 3: .* has no weight.* Fill in"),
        ("a;b;2 / b;c;1.234", "line 2: 1.234 could be a decimal"),
        (";a;b / a;0;1.234 / b;1.234;0", "line 2: 1.234 could be a decimal"),
        ("a b 2 / b c 5 / b a 3", "line 3: .* weight 3, but on line 1 .* have 2.*'unweighted'"),
        ("a b 0 / b c 5 / a b 3", "line 3: .* weight 3, but on line 1 .* have 0"),
        ("0 2 0 / 3 0 1 / 0 1 0", "line 2: .* weight 3, but on line 1"),
        (MARKET.format("real general") + "2 2 3 / 1 2 5 / 2 1 5 / 1 2 6", "line 5: .* on line 4"),
        (MARKET.format("complex symmetric") + "2 2 1 / 2 1 0 1", "line 3: .* finite number"),
        (MARKET.format("real skew-symmetric") + "2 2 1 / 2 1 3", "line 1: .* opposite sign"),
        ("a b 2 9 / b c 5 9", "line 1: .* column 3 or in column 4.*weight=3.*weight=4"),
        (GML.format("value 2 weight 1", ""), "line 3: .*weight=value.*weight=weight"),
        (GML.format("weight 2", "weight Inf"), "line 4: .* not one finite number"),
        (GEXF.format(IN_TIME), "line 3: .* not one finite number"),
        ("*Vertices 2 / *Edges / 1 2 strong", "line 3: .* not one finite number"),
        ('{"links": [ / {"source": 1, "target": 2, "weight": null}]}', "line 2: .* finite number"),
    ],
)
def test_an_unclear_weight_is_refused_with_its_line(content, message):
    with pytest.raises(InputError, match=f"(?s)file.txt, {message}"):
        read(content, "weighted")


@pytest.mark.parametrize(
    ("read_as", "message"),
    [
        ("weighted,unweighted", "both weighted and unweighted"),
        ("groups weighted", "both weighted and groups"),
        ("distinct weighted", "both weighted and distinct"),
        ("source=2", "Name both"),
        ("source=2,target=2", "one column of its own"),
        ("weight=2,weight=3", "one column of its own"),
        ("weight=0", "number from 1"),
        ("weight=-1", "number from 1"),
        ("weight", "the word is weighted"),
        ("sorce=1", "Did you mean 'source'"),
    ],
)
def test_senseless_words_are_refused(read_as, message):
    with pytest.raises(InputError, match=message):
        words_of(read_as)


@pytest.mark.parametrize(
    ("content", "read_as", "message"),
    [
        ("1 2 3 / 2 3 4", "source=3,target=9", "line 1: .* 3 columns, so '9'"),
        ("from,to,w / 1,2,3", "source=a,target=b", r"line 1: .*\['from', 'to', 'w'\], so 'a'"),
        ("1 2 3 / 2 3 4", "weight=1", "line 1: column 1 holds no weights"),
        (GML.format("calls 2", ""), "weight=cals", "no 'cals'.* read_as='weight=calls'"),
    ],
)
def test_a_column_that_the_file_lacks_is_refused(content, read_as, message):
    with pytest.raises(InputError, match=message):
        read(content, read_as)


@pytest.mark.parametrize("read_as", ["weighted,source=2,target=3,weight=4", "groups,distinct"])
def test_words_for_the_population_do_not_trouble_the_other_file(read_as):
    reading = read("1 2 / 2 3", read_as, reader=read_network)
    assert (links(reading), reading.doubts) == ([(1, 2), (2, 3)], [])
    assert (reading.weights is not None) == ("weighted" in read_as)


def test_the_population_is_told_of_columns_that_were_not_used():
    reading = read("1 2 / 2 3", "source=2,target=3")
    assert reading.doubts == ["found no use for source=2,target=3 in this file"]


def test_a_plain_list_of_weights_is_split_by_pandas_which_is_far_quicker(monkeypatch):
    monkeypatch.delattr(LinkTable, "_row_by_row")
    assert read("1 2 0.5 / 2 3 1e-05", "weighted").weights.tolist() == [0.5, 1e-05]
