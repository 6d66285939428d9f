"""Where columns can be read in several ways, each way is offered, and gives what was promised."""

import re
import shlex

import pytest
from readings import groups, links, read, write

from pgg_abm import InputError
from pgg_abm.files.networks import read_network

OFFER = r"\n  read_as='(.*?)' .*\((?:(\d+) players? and (\d+) (link|group)s?|it (?:is )?then .*)\)"
CONTACTS = "100 1 2 / 120 1 2 / 140 2 3 / 160 3 4 / 180 1 4"
QUICK = ("--steps", 0, "--engine", "agents")
TRIPLES = "1 2 3 / 2 3 4 / 1 4 5"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            CONTACTS,
            {
                "source=2,target=3": (4, 4),
                "unweighted": (8, 5),
                "weighted": (8, 5),
                "groups": (9, 5),
            },
        ),
        (
            "1 5 6 2 / 1 6 7 1 / 2 5 6 2 / 2 7 8 3",
            {"source=2,target=3": (4, 3), "weighted,source=2,target=3,weight=4": (4, 3)},
        ),
        ("5 1 6 1 0.5 / 6 2 7 2 2", {"weighted,source=1,target=3,weight=5": (3, 2)}),
        ("20 1 2 3A 3B / 40 2 3 3B 3B", {"source=2,target=3": (3, 2)}),
        ("0.5 1 2 / 1.5 2 3", {"source=2,target=3": (3, 2)}),
        ("2024-05-01,ann,bo / 2024-05-02,bo,cy", {"source=2,target=3": (3, 2)}),
        ("ann likes bo / bo likes cy", {"source=1,target=3": (3, 2)}),
        (
            "time,a,b / " + CONTACTS.replace(" ", ",").replace(",/,", " / "),
            {"source=2,target=3": (4, 4)},
        ),
        ("7 8 0 / 8 9 20 / 9 7 40", {"source=1,target=2": (3, 3), "unweighted": (3, 2)}),
        (TRIPLES, {"groups": (5, 3), "unweighted": (4, 3)}),
        ("V1 V2 V3 / " + TRIPLES, {"groups,header": (5, 3)}),
        ("1,2 / 2,3,4,5,6 / 6", {"groups": (6, 3)}),
        ("ann bo cy / di ed flo", {"groups": (6, 2)}),
        ("ann bo cy / bo cy di", {"groups": (4, 2)}),
        ("1 2 3 4 5 / 2 3 4 5 6 / 3 4 5 6 7 / 1 3 5 7 9 / 2 4 6 8 9", {"groups": (9, 5)}),
        ("[[1, 2, 3], [3, 4]]", {"groups": (4, 2)}),
        (
            "from,to,distance,weight / a,b,0,2 / b,c,5,3",
            {"unweighted,weight=distance": (2, 1), "unweighted,weight=weight": (3, 2)},
        ),
        ("% asym positive / 1 2 5 / 2 3 6", {"weighted,undirected": (3, 2)}),
        ("a b 1 / b a 2", {"weighted": None, "unweighted": (2, 1)}),
    ],
)
def test_each_offer_gives_the_counts_that_it_promises(content, expected):
    with pytest.raises(InputError) as refusal:
        read(content)
    promised = {}
    for read_as, players, count, noun in re.findall(OFFER, str(refusal.value)):
        promised[read_as] = (int(players), int(count)) if noun else None
        if noun:
            reading = read(content, read_as)
            found = links(reading) if noun == "link" else groups(reading)
            assert (len({name for row in found for name in row}), len(found)) == promised[read_as]
        else:
            with pytest.raises(InputError, match=r"line \d"):
                read(content, read_as)
    assert len(promised) == str(refusal.value).count("\n  ")
    assert expected.items() <= promised.items()


def offers(content, read_as="", **options):
    with pytest.raises(InputError) as refusal:
        read(content, read_as, **options)
    return [words for words, *_ in re.findall(OFFER, str(refusal.value))]


def test_only_readings_that_may_be_meant_are_offered_and_the_likeliest_first():
    assert offers(CONTACTS)[0] == "source=2,target=3"
    assert offers("1 2 0.5 / 2 3 2") == ["weighted", "unweighted"]
    assert offers("from to n / " + TRIPLES) == ["weighted", "unweighted"]
    assert offers("1 2 3 4 5 / 2 3 / 3 4 5") == ["groups"]
    assert "groups" not in offers(TRIPLES, reader=read_network)
    assert offers("a b 2", "groups", reader=read_network) == ["unweighted,groups"]


RING_OF_TRIPLES = " / ".join(
    f"{at + 1} {(at + 1) % 12 + 1} {(at + 5) % 12 + 1}" for at in range(12)
)


@pytest.mark.parametrize(
    ("content", "read_as", "other", "counts"),
    [
        (CONTACTS, "unweighted", links, (4, 5)),
        (CONTACTS, "weighted", links, (4, 5)),
        (RING_OF_TRIPLES, "unweighted", groups, (12, 12)),
        ("node1 node2 node3 / " + TRIPLES, "", groups, (3, 3)),
    ],
)
def test_a_word_that_hides_the_likelier_reading_leaves_a_doubt(content, read_as, other, counts):
    (doubt,) = read(content, read_as).doubts
    changed, confirmed = (read(content, words) for words in re.findall("read_as='(.*?)'", doubt))
    assert (len(other(changed)), len(links(confirmed))) == counts
    assert confirmed.doubts == []


@pytest.mark.parametrize(
    ("content", "read_as"),
    [
        ("# source, target, layer, weight / 1,2,0,1 / 2,3,1,1", ""),
        ("# source, target, label, film, weight / 1,2,901,7,1 / 2,3,902,7,1", ""),
        ("# Calls / # columns: id from to / 8 1 2 / 9 2 3", ""),
        ("% t i j / 20 1 2 / 40 2 3", ""),
        ("layer,node1,node2 / 7,1,2 / 7,2,3", ""),
        ("# from to year / 1 2 0 / 2 3 1", "unweighted"),
        ("# from to friends / 1 2 1 / 2 3 1 / 1 3 0", "unweighted"),
        ("# from A to / 1 2 1 / 2 3 1", ""),
        ("# day ego alter / 5 1 2 / 6 2 3", "source=ego,target=alter"),
        ("place ego alter / work 1 2 / home 2 3", "source=2,target=3"),
        ("work 1 2 a b c / home 2 3 a b c", "source=2,target=3"),
    ],
)
def test_titles_and_named_columns_say_where_the_nodes_are(content, read_as):
    reading = read(content, read_as)
    assert (links(reading), reading.doubts) == ([(1, 2), (2, 3)], [])


@pytest.mark.parametrize(
    "content",
    [
        CONTACTS,
        "% asym unweighted / 1 2",
        "u v / v w / w u",
        "1 2 / 2 007 / 7 1",
        "a,b / #m,b / b,c",
    ],
)
def test_on_the_command_line_advice_can_be_typed_as_it_stands(cli, content):
    command = ("run", "--topology", write(content), *QUICK)
    refusal = cli(*command).err
    flag = re.search(r"--read-as [\w=,-]*\w", refusal)[0]
    assert "read_as" not in refusal
    assert cli(*command, *shlex.split(flag)).status == 0


def test_named_columns_can_be_kept_in_a_model_file(cli):
    write(CONTACTS)
    model = '[model] / topology = "file.txt" / read_as = "{}"'
    refusal = cli("run", write(model.format("verbatim"), "model.toml"), *QUICK).err
    assert 'read_as = "verbatim,source=2,target=3"' in refusal
    done = cli("run", write(model.format("source=2,target=3"), "model.toml"), *QUICK)
    assert done.out.startswith("Read 4 players and 4 links")


def test_named_columns_hold_though_the_last_rows_are_short():
    with pytest.raises(InputError, match="line 3"):
        read("9 1 2 / 8 2 3 / 3 4 / 4 5", "source=2,target=3")


def test_an_offer_that_would_fail_says_why():
    with pytest.raises(
        InputError, match=r"read_as='weighted' .*\(it then .* on line 1 .* have 2\)"
    ):
        read("ann bo 2 / bo ann 3 / bo cy 0.5")


def test_distinct_is_reported_where_it_has_no_use():
    assert read("1 2 / 2 3", "distinct").doubts == ["found no use for distinct in this file"]


@pytest.mark.parametrize("read_as", ["", "source=giver,target=taker"])
def test_the_names_of_rows_that_r_writes_are_no_nodes(read_as):
    content = '"giver" "taker" / "1" "ann" "bo" / "2" "bo" "cy"'
    assert links(read(content, read_as)) == [("ann", "bo"), ("bo", "cy")]


def test_row_numbers_without_quotes_are_doubted():
    content = "from to / 1 10 11 / 2 11 12 / 3 12 10"
    assert "R's row numbers" in read(content, "unweighted").doubts[0]
    assert links(read(content, "source=2,target=3")) == [(10, 11), (10, 12), (11, 12)]


def test_a_name_that_we_have_escaped_for_spreadsheets_is_read_as_it_was():
    assert links(read("source,target / '@ann,bo / bo,'tis")) == [("'tis", "bo"), ("@ann", "bo")]
