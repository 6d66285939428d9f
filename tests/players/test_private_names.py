"""Python renames `self.__x` by the class's name, so a user's class called Player could hit ours."""

import pgg_abm as pgg


def test_no_attribute_of_a_player_has_a_name_that_python_has_renamed():
    [player, *_] = pgg.PublicGoodsModel(size=3, engine="agents").run(1).agents
    assert [name for name in dir(player) if name.startswith("_Player__")] == []
