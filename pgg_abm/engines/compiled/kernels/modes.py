"""Truth values that are fixed when a pass is linked. engine.py and planner.py decide them."""

from pgg_abm.engines.compiled.codegen.primitives import mode
from pgg_abm.engines.shortcuts import Shortcut

# Of the game and the population.
own_group, averages, has_gaps = mode("own group"), mode("averages"), mode("has gaps")
# Of the class. What a method of Player's own returns needs no check.
inherits = mode("inherits")
own_total, own_good = mode("own contribute"), mode("own produce")
own_chance, own_choice = mode("own adoption_chance"), mode("own imitate")
own_step, own_advance = mode("own step"), mode("own advance")
# Of the pass.
supposes, one_by_one, mutates = mode("supposes"), mode("one by one"), mode("mutates")
changes_state, stops_at_fault = mode("changes state"), mode("stops at fault")
# Of the shortcuts that it takes.
is_dense, is_narrow = mode(Shortcut.DENSE_TABLE.name), mode(Shortcut.NARROW_ROWS.name)
unchecked_payoffs = mode(Shortcut.UNCHECKED_PAYOFFS.name)
caches_goods, caches_payoffs = mode(Shortcut.CACHED_GOODS.name), mode(Shortcut.CACHED_PAYOFFS.name)
updates_goods, local_fitness = mode(Shortcut.UPDATED_GOODS.name), mode(Shortcut.LOCAL_FITNESS.name)
draws_ahead, skips_equals = mode(Shortcut.DRAW_AHEAD.name), mode(Shortcut.SKIP_EQUALS.name)
knows_interior = mode(Shortcut.INTERIOR.name)
