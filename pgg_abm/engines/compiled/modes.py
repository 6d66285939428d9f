"""Truth values that are fixed when a pass is linked. engine.py and schedule.py decide them."""

from pgg_abm.engines.compiled.primitives import mode

# Of the game and the population.
own_group, averages, has_gaps = mode("own group"), mode("averages"), mode("has gaps")
is_dense, is_narrow, is_bounded = mode("dense"), mode("narrow"), mode("bounded")
# Of the class. What a method of Player's own returns needs no check.
inherits = mode("inherits")
own_total, own_good = mode("own contribute"), mode("own produce")
own_chance, own_choice = mode("own adoption_chance"), mode("own imitate")
own_step, own_advance = mode("own step"), mode("own advance")
# How the pass comes by public goods and payoffs.
keeps_goods, keeps_payoffs = mode("keeps goods"), mode("keeps payoffs")
mends, supposes = mode("mends"), mode("supposes")
# Of turns that are taken one by one.
one_by_one, draws_ahead = mode("one by one"), mode("draws ahead")
skips_alike, mutates = mode("skips alike"), mode("mutates")
is_local, changes_state = mode("is local"), mode("changes state")
