"""A message spells a setting as the user typed it: as a keyword, a flag or a key of a file."""

import pytest
from support import write_file

from pgg_abm import InputError, PublicGoodsModel
from pgg_abm.spelling import spelled, spelling_for


@pytest.mark.parametrize(
    ("value", "keyword", "flag", "key"),
    [
        (0.5, "read_as=0.5", "--read-as 0.5", "read_as = 0.5"),
        (2.0, "read_as=2.0", "--read-as 2", "read_as = 2.0"),
        ("a b", "read_as='a b'", "--read-as 'a b'", 'read_as = "a b"'),
        ((1.0, 0.5), "read_as=(1.0, 0.5)", "--read-as 1,0.5", "read_as = [1.0, 0.5]"),
        (True, "read_as=True", "--read-as", "read_as = true"),
        (False, "read_as=False", "--read-as false", "read_as = false"),
    ],
)
def test_each_place_has_its_spelling(value, keyword, flag, key):
    with spelling_for(["read_as"]):
        assert spelled("read_as", value) == flag
    with spelling_for([]):
        assert spelled("read_as", value) == key
    assert spelled("read_as", value) == keyword


def test_a_refusal_follows_the_value_to_its_source(cli):
    write_file("bad.toml", "[model]\nmutation_rate = 2")
    write_file("good.toml", "[model]\nmutation_rate = 0")
    assert "--mutation-rate 2 is" in cli("run", "--mutation-rate", 2).err
    assert "--mutation-rate 2 is" in cli("run", "good.toml", "--mutation-rate", 2).err
    assert "mutation_rate = 2 is" in cli("run", "bad.toml").err
    assert "mutation_rate = 2 is" in cli("sweep", "bad.toml", "--dry-run").err
    with pytest.raises(InputError, match="mutation_rate=2 is"):
        PublicGoodsModel(mutation_rate=2)
