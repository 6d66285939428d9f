"""The corners of GML, GraphML, GEXF, Pajek and node-link JSON, and formats that are only named."""

import io
import json
import pickle
import re
import zipfile

import pytest
from readings import links, read

from pgg_abm import InputError

PATH = [("a", "b"), ("b", "c")]
GML = (
    'graph [ / node [ id 0 label "a" {} ] / node [ id 1 label "b" ] node [ id 2 label "&#99;" ] / '
)
GML += "edge [ source 0 target 1 ] / edge [ source 1 target 2 ] ]"
GRAPHML = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph edgedefault="{}">
<node id="a"/><node id="b"/>{}
<edge source="a" target="b" {}/>
<edge source="b" target="c" {}/></graph></graphml>"""
C = '<node id="c"/>'
GEXF = """<gexf xmlns="http://gexf.net/1.3" xmlns:viz="http://gexf.net/1.3/viz">
<graph defaultedgetype="undirected"><attributes class="node">
<attribute id="0" title="marks" type="listfloat"/><attribute id="1" title="age" type="integer"/>
</attributes><nodes><node id="a">{}</node><node id="b"/><node id="c"/></nodes>
<edges><edge source="a" target="b" type="mutual"/>
<edge source="b" target="c" {}/></edges></graph></gexf>"""
VALUES = '<attvalues><attvalue for="0" value="[1, 2]"/><attvalue for="1" value="?"/></attvalues>'
YED = '<node id="{}"><data key="g"><y:ShapeNode><y:NodeLabel>{}</y:NodeLabel>'
YED += "<y:NodeLabel>note</y:NodeLabel></y:ShapeNode></data></node>"
YED = "".join(map(YED.format, "xyz", "abc"))
YED = f'<graphml><graph>{YED}<edge source="x" target="y"/><edge source="z" target="y"/>'
PAJEK = '*Vertices 3 / 1 "a" / 2 "b" / 3 "c" / '


def node_link(nodes, *pairs, key="links", **more):
    listed = [{"source": one, "target": other} for one, other in pairs]
    return json.dumps({"nodes": nodes, key: listed} | more)


IDS, NAMES = ([{key: name} for name in "cab"] for key in ("id", "name"))


@pytest.mark.parametrize(
    ("content", "read_as", "doubt"),
    [
        (GML.format("reach Inf mean NaN low -Inf size 1e-05"), "", ""),
        (GML.format('note "left ] # /  / edge [ in spring"'), "", ""),
        (GML.format("graphics [ node [ id 7 ] ] # a comment ] / "), "", ""),
        (GRAPHML.format("undirected", C, "", 'directed="true"'), "undirected", ""),
        (GRAPHML.format("directed", C, 'directed="false"', 'directed="0"'), "", ""),
        (
            GRAPHML.format("undirected", "", "", ""),
            "",
            "only an edge names, the first 'c' on line 4",
        ),
        (YED + "</graph></graphml>", "", ""),
        (GEXF.format(VALUES + '<viz:color hex="#FF7700"/>', ""), "", ""),
        (GEXF.format("", 'type="directed"'), "undirected", ""),
        (GEXF.format("", 'start="2009-03-01"'), "", "all times together"),
        (GEXF.format('<spells><spell start="1"/></spells>', ""), "", "all times together"),
        ('*Vertices 3 2 / 1 "a" / 2 "c" / 3 "b" / *Matrix / 1 / 1', "", ""),
        (f"*Description / By us / {PAJEK}*Edges / 1 2 / 2 3", "", ""),
        (
            f"*Partition p / *Vertices 3 / 1 / 1 / 2 / *Network n / {PAJEK}*Edgeslist / 2 1 3",
            "",
            "",
        ),
        (PAJEK + '*Edges :1 "likes" / 1 2 / 2 3 / *Edges :2 "hates"', "", ""),
        (
            PAJEK + '*Edges :1 "likes" / 1 2 / *Edges :2 "hates" / 2 3',
            "",
            "2 relations, 'likes' from line 6, 'hates' from line 8",
        ),
        (PAJEK + '*Edges :1 "likes" / *Edges / 1: 1 2 / 2: 2 3', "", "2 relations, 'likes'"),
        (PAJEK + "*Edges / 1 2 1 / 2 3 1 [2-4,7]", "", "all times together, though line 7"),
        (node_link(IDS, "ab", "cb"), "", ""),
        (node_link(IDS, "ab", "cb", key="edges", directed=True), "undirected", ""),
        (node_link(IDS, (1, 2), (0, 2)), "", ""),
        (node_link(NAMES, (1, 2), (0, 2)), "", ""),
        (node_link(NAMES, "ab", "cb"), "", ""),
        (node_link([], "ab", "cb"), "", ""),
    ],
)
def test_a_file_is_read_as_its_format_says(content, read_as, doubt):
    reading = read(content, read_as)
    assert links(reading) == PATH
    assert [doubt in found for found in reading.doubts] == [True] * bool(doubt)


def test_json_names_a_tuple_as_an_edge_list_does():
    content = node_link([{"id": [0, 0]}, {"id": [0, 1]}], ([0, 0], [0, 1]))
    assert links(read(content)) == links(read("(0, 0) (0, 1)"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GRAPHML.format("undirected", C, "", 'directed="1"'), "line 4: .* one way only"),
        (GEXF.format("", 'type="directed"'), "line 6: .* one way only"),
        (node_link(IDS, "ab", directed=True), "line 1: .* one way only"),
        (GRAPHML.format("undirected", "<hyperedge/>", "", ""), "line 2: .* as HIF"),
        (GML.format("").replace("target 2", "target 5"), "line 5: no node has the id '5'"),
        (GML.format("").replace("id 2", "id 1"), "line 3: this node needs an id"),
        (GML.format("")[:-1], "line 5: .* the bracket on line 1 is not closed"),
        (GML.format("") + " / graph [ ]", "line 6: a second graph"),
        ("*Vertices 3 2 / *Matrix / 1 1 / 1 0", "line 2: .* 2 rows of 1 numbers"),
        (node_link(IDS, "ab", "ax"), "item 2 of 'links' links 'x', which is the id of no node"),
        (node_link(IDS * 2, "ab"), "item 4 of 'nodes' has the id 'c' of an earlier node"),
        ('{"elements": {}}', "it is JSON without"),
    ],
)
def test_what_breaks_its_format_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def zipped(name):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, "1 2")
    return buffer.getvalue()


FOREIGN = [
    ("DL", "DL n=4 / format = nodelist1 / data: / 1 2 4 / 2 3 4", ""),
    ("DL", "dl nr=2, nc=2 format=edgelist2 / data: / 1 2 / 2 1", ""),
    ("DL", "DL n=3 / format=edgelist1 / labels embedded / data: / a b / b c", ""),
    ("GDF", "nodedef>name,label / a,Oak / b,Elm / edgedef>node1,node2 / a,b", ""),
    ("DOT", '// ours / strict digraph "G" { / a -> b; / }', ""),
    ("METIS", "% a star / 4 3 / 2 3 4 / 1 / 1 / 1", ""),
    ("METIS", "3 2 001 / 2 7 / 1 7 3 9 / 2 9", ""),
    ("SIF", "a pp b c / b pd c", ""),
    ("SIF", "a binds b / b binds c", ".sif"),
    ("VNA", "*node data / id / a / *tie data / from to / a b", ""),
    ("DIMACS", "c ours / p edge 3 2 / e 1 2 / e 2 3", ""),
    ("LGL", "# a / b 2 / # b / c 3", ".lgl"),
    ("TGF", "1 a / 2 b / # / 1 2", ".tgf"),
    ("adjacency list", "1 2 3 / 2 3 / 3 / ", ".adjlist"),
    ("workbook", zipped("xl/workbook.xml"), ""),
    ("zip archive", zipped("edges.csv"), ""),
    ("pickle", pickle.dumps([(1, 2)]), ""),
]


@pytest.mark.parametrize(("name", "content", "suffix"), FOREIGN, ids=[row[0] for row in FOREIGN])
def test_another_format_is_named_whatever_the_words(name, content, suffix):
    for read_as in ("", "unweighted,undirected,header", "groups"):
        with pytest.raises(InputError) as refusal:
            read(content, read_as, f"file{suffix}")
        assert re.search(rf" is .*{name}.*\. [A-Z]", str(refusal.value))


def test_odd_names_do_not_make_an_edge_list_another_format():
    assert links(read("[[a]] [[b]]")) == [("[[a]]", "[[b]]")]
    assert links(read("a pp {} / b pp {}")) == [("a", "pp"), ("b", "pp")]


@pytest.mark.parametrize(
    ("content", "read_as"),
    [
        ("DL n=3 / format=edgelist1 / data: / 1 2 / 1 3 / 2 3", ""),
        ("3 3 / 2 3 / 1 3 / 1 2", "header"),
    ],
)
def test_an_edge_list_stays_one_though_it_has_the_mark_of_another_format(content, read_as):
    assert links(read(content, read_as)) == [(1, 2), (1, 3), (2, 3)]
