"""Files of groups: lists, HIF and XGI's JSON."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from readings import groups, read

from pgg_abm import InputError
from pgg_abm.files.networks import groups as limits
from pgg_abm.files.networks import read_network

TEAMS = [["cy", "ann", "bo"], ["bo", "di"], ["di", "ann", "cy"]]
NUMBERED = [[10, 2, 3], [3, 4], [4, 2, 10]]


def hif(listed, **more):
    """Incidence k, counted from 1, is on line k + 1."""
    pairs = ({"edge": edge, "node": node} for edge, group in enumerate(listed) for node in group)
    lines = ",\n".join(map(json.dumps, pairs))
    return f'{{"incidences": [\n{lines}],\n{json.dumps({"metadata": {}} | more)[1:]}'


def xgi(listed, **more):
    """Group k, counted from 1, is on line k + 1."""
    lines = ",\n".join(f'"{edge}": {json.dumps(group)}' for edge, group in enumerate(listed))
    return f'{{"edge-dict": {{\n{lines}}},\n{json.dumps({"hypergraph-data": {}} | more)[1:]}'


def as_lines(listed, delimiter=" "):
    return "".join(f"{delimiter.join(map(str, group))}\n" for group in listed)


@pytest.mark.parametrize("listed", [TEAMS, NUMBERED])
@pytest.mark.parametrize("delimiter", [" ", ",", ", ", "\t", ";", "|"])
def test_a_list_may_have_any_delimiter(listed, delimiter):
    reading = read(as_lines(listed, delimiter), "groups")
    assert (groups(reading), reading.doubts, reading.notes) == (listed, [], [])
    assert reading.nodes.names.tolist() == sorted({name for group in listed for name in group})


@pytest.mark.parametrize(
    ("content", "read_as", "expected"),
    [
        ("Notes on the teams / 1 2 3 / 2 3 4", "groups", [[1, 2, 3], [2, 3, 4]]),
        (hif(TEAMS), "", TEAMS),
        (hif(TEAMS), "groups", TEAMS),
        (xgi([list(map(str, group)) for group in NUMBERED]), "", NUMBERED),
        (json.dumps(NUMBERED), "groups", NUMBERED),
        (as_lines([[group] for group in TEAMS]), "groups", TEAMS),
        (as_lines([[tuple(group)] for group in NUMBERED]), "groups", NUMBERED),
        ("Teams of 2024 / # old / 10 2\t3 /  / 3 4 # a pair / 4 2 10", "groups", NUMBERED),
        ("a,b,c / 10,2,3.0 / 3,,4 / 4,2,10.0,,", "groups", NUMBERED),
        ("Teams / member1,member2,member3 / " + as_lines(TEAMS, ","), "groups,header", TEAMS),
        ('Ann Lee,Bo Li / "Li, Cy",Bo Li', "groups", [["Ann Lee", "Bo Li"], ["Li, Cy", "Bo Li"]]),
        ("#a b / b #a NA", "groups,verbatim", [["#a", "b"], ["b", "#a", "NA"]]),
    ],
)
def test_groups_are_read_as_people_save_them(content, read_as, expected):
    reading = read(content, read_as)
    assert (groups(reading), reading.doubts) == (expected, [])


ODD = [[1, 2], [3, 1, 3], [2, 1], [4], [1, 3], [4, 4]]


@pytest.mark.parametrize(
    ("write", "lines"), [(as_lines, (2, 3, 4)), (hif, (4, 7, 9)), (xgi, (3, 4, 5))]
)
def test_repeats_and_groups_of_one_are_counted_with_their_first_line(write, lines):
    reading = read(write(ODD), "groups")
    assert groups(reading) == [[1, 2], [3, 1], [2, 1], [4], [1, 3], [4]]
    counts = ("dropped 2 repeated members", "kept 3 repeated groups", "kept 2 groups of one")
    for doubt, count, line in zip(reading.doubts, counts, lines, strict=True):
        assert re.match(rf"{count}, the first .*on line {line}\b", doubt)
    assert "read_as='groups,distinct'" in reading.doubts[1]
    reading = read(write(ODD), "groups,distinct")
    assert groups(reading) == [[1, 2], [3, 1], [4]]
    assert reading.notes[0].startswith("merged 3 repeated groups")
    assert [doubt[:14] for doubt in reading.doubts] == ["dropped 2 repe", "kept 1 group o"]


@given(st.lists(st.lists(st.integers(2, 7), min_size=1, max_size=4), min_size=1), st.booleans())
def test_any_groups_are_tidied_as_plain_python_does(listed, is_distinct):
    expected = []
    for group in listed:
        if not (is_distinct and set(group) in map(set, expected)):
            expected.append(list(dict.fromkeys(group)))
    for write in (as_lines, hif, xgi):
        reading = read(write(listed), "groups no-header" + " distinct" * is_distinct)
        assert groups(reading) == expected


def test_declared_nodes_and_empty_groups_are_set_aside():
    nodes, edges = [{"node": 7}, {"node": 3}], [{"edge": 9}]
    for content in (
        hif(NUMBERED, nodes=nodes, edges=edges),
        xgi([[], *NUMBERED], **{"node-data": {"7": {}, "3": {}}}),
    ):
        reading = read(content)
        assert (groups(reading), reading.isolated.tolist()) == (NUMBERED, [7])
        assert reading.notes == ["dropped 1 empty group"]


def test_incidences_need_not_be_in_the_order_of_their_groups():
    pairs = [("z", 1), ("a", 2), ("z", 3), ("a", 1)]
    content = json.dumps({"incidences": [{"edge": edge, "node": node} for edge, node in pairs]})
    assert groups(read(content)) == [[1, 3], [2, 1]]


@pytest.mark.parametrize(
    "content",
    [
        hif(NUMBERED, edges=[{"edge": 0, "weight": 2}]),
        hif(NUMBERED, edges=[{"edge": 0, "attrs": {"weight": 0}}]),
        hif(NUMBERED).replace('"node": 4', '"node": 4, "weight": 0.5', 1),
        xgi(NUMBERED, **{"edge-data": {"0": {"weight": 2}}}),
    ],
)
def test_weights_of_groups_are_not_dropped_in_silence(content):
    assert re.match(r"ignored 1 weight .* line \d.*'unweighted'", read(content).doubts[0])
    reading = read(content, "unweighted")
    assert (groups(reading), reading.doubts) == (NUMBERED, [])
    with pytest.raises(InputError, match="only links have weights. Give read_as='unweighted'"):
        read(content, "weighted")


def test_a_directed_hypergraph_needs_undirected():
    with_head = hif(NUMBERED).replace('"node": 4', '"node": 4, "direction": "head"')
    for content, line in ((hif(NUMBERED, **{"network-type": "directed"}), 10), (with_head, 6)):
        with pytest.raises(InputError, match=f"line {line}: .* read_as='undirected'"):
            read(content)
        assert groups(read(content, "undirected")) == NUMBERED


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        (hif(TEAMS, **{"network-type": "asc"}), "none of their faces"),
        (hif([["bo", "cy"], ["cy", "Bo "]]), "'bo' and 'Bo ' for two nodes"),
        (
            "Our teams / " + as_lines(TEAMS),
            "line 1 for a group, though its members are in no other",
        ),
        ("0,1,2 / 5,1,2 / 0,5,", "line 1 for a group, though pandas"),
    ],
)
def test_what_may_be_meant_otherwise_is_a_doubt(content, doubt):
    assert doubt in read(content, "groups").doubts[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("member1,member2 / a,b / b,c", "line 1: .*'groups,header'.*'groups,no-header'"),
        ("3 4 / 1 2 3 / 2 4 / 1 4", "line 1: these may be the numbers of groups and of nodes"),
        ("team,member / 1,5 / 1,6", "line 1: column 1, 'team', seems to hold no members"),
        (",0,1 / 0,5,6 / 1,6,7", "line 1: column 1, '', seems to hold no members"),
        ("a,b,weight / 1,2,9 / 2,3,9", "line 1: column 3, 'weight', seems"),
        ("member1,member2,Notes / a,b,late / b,c,", "line 1: .*column 3, 'Notes', seems"),
        ("member1,member2,weight / a,b,1 / b,c,2", "line 1: .*column 3, 'weight', seems"),
        ("red: a b / blue: b c", "line 1: 'red:' may be the label"),
        ("1,2 / 2,3 / 3 4 5", "line 3: '3 4 5' may be several members"),
        ("a,b,c / b,c,NA", "line 2: 'NA' may stand for an empty cell"),
        ("1 1 0 / 0 1 1", "line 1: this looks like a row of a matrix"),
        ("a #b / #b c", "line 2: this may be a comment, or a group"),
        ("ann bo / bo Ann", "line 2: .* differ only in letter case"),
        ("1 2 3 / 2 3 x4", "line 2: 'x4' stands among numbered nodes"),
        ("*Vertices 2 / *Edges / 1 2", "is Pajek, which holds links and no groups"),
        (hif([]), "holds no groups"),
        (hif(TEAMS)[:-30], r"line \d+: this is not valid JSON"),
        (hif([[1, None]]), "line 3: item 2 of 'incidences' has the name None"),
        (hif([[1, 2]]).replace('"node": 2', '"id": 2'), "line 3: item 2 .* 'edge' and 'node'"),
        (hif([[1, "1"]]), 'both 1 and "1"'),
        (hif(TEAMS, **{"network-type": "odd"}), "line 10: 'network-type' is 'odd'"),
        ("// ours / " + hif(TEAMS), "line 1: JSON cannot have a comment"),
        ('{"incidences": 3}', "line 1: 'incidences' must be a list"),
        (xgi([[1, 2], "ab"]), "line 3: '1' of 'edge-dict' must be a list of members"),
        (xgi(TEAMS).replace('"2"', '"0"'), "line 4: 'edge-dict' has '0' twice"),
        ("[" * 10**5, "nested too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_file_is_refused_with_its_line(content, message):
    with pytest.raises(InputError, match=f"file.txt.*{message}"):
        read(content, "groups")


@pytest.mark.parametrize(
    ("limit", "value", "lines"),
    [
        ("MAX_GROUPS", 3, (3, 7, 4)),
        ("MAX_GROUP_SIZE", 3, (1, 2, 2)),
        ("MAX_MEMBERSHIPS", 8, (3, 7, 4)),
    ],
)
def test_a_file_past_a_limit_is_refused_at_that_line(monkeypatch, limit, value, lines):
    for write, line in zip((as_lines, hif, xgi), lines, strict=True):
        monkeypatch.setattr(limits, limit, value)
        assert groups(read(write(TEAMS), "groups")) == TEAMS
        monkeypatch.setattr(limits, limit, value - 1)
        with pytest.raises(InputError, match=f"line {line}: .*limit (is|of) {value - 1}"):
            read(write(TEAMS), "groups")


@pytest.mark.parametrize("write", [hif, xgi])
def test_where_links_are_needed_a_hypergraph_is_refused(write):
    with pytest.raises(InputError, match="holds the groups of a hypergraph, but links"):
        read(write(TEAMS), "groups", reader=read_network)


SAMPLES = [
    hif(TEAMS, nodes=[{"node": "ed"}], edges=[{"edge": 0, "weight": 2}]),
    xgi(NUMBERED, **{"node-data": {"7": {}}, "edge-data": {"0": {"weight": 2}}}),
    '{"nodes": [{"id": "a"}, {"id": [1]}], "links": [{"source": "a", "target": [1], "w": 2}]}',
    "t a,b,c\n" + as_lines(NUMBERED, ","),
]
PARTS = ["null", "true", "1.5", "NaN", "[]", "{}", '""', "[[1]]", '"edge"', "1", "#", "²", "\n"]


@pytest.mark.parametrize("text", SAMPLES, ids=["hif", "xgi", "node-link", "list"])
def test_a_damaged_file_is_read_or_refused_and_nothing_else(text):
    parts = re.split(r'("[^"]*"|\w+)', text)
    for place in range(1, len(parts), 2):
        for part in PARTS:
            damaged = "".join([*parts[:place], part, *parts[place + 1 :]])
            try:
                read(damaged, "weighted" if "links" in text else "groups")
            except InputError as error:
                assert "file.txt" in str(error)
