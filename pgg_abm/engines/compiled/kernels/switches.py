"""The modes and shortcuts that kernels test, each as a function that returns a constant."""

from pgg_abm.engines.compiled.codegen.primitives import switch
from pgg_abm.engines.compiled.pass_spec import Mode
from pgg_abm.engines.shortcuts import Shortcut

own_group, averages = switch(Mode.OWN_GROUP), switch(Mode.AVERAGES)
has_gaps, mutates = switch(Mode.HAS_GAPS), switch(Mode.MUTATES)
overrides_contribute = switch(Mode.OVERRIDES_CONTRIBUTE)
overrides_produce = switch(Mode.OVERRIDES_PRODUCE)
overrides_adoption_chance = switch(Mode.OVERRIDES_ADOPTION_CHANCE)
overrides_imitate = switch(Mode.OVERRIDES_IMITATE)
overrides_step, overrides_advance = switch(Mode.OVERRIDES_STEP), switch(Mode.OVERRIDES_ADVANCE)
inherits, adopts_at_once = switch(Mode.INHERITS), switch(Mode.ADOPTS_AT_ONCE)
supposes, stops_at_fault = switch(Mode.SUPPOSES), switch(Mode.STOPS_AT_FAULT)
birth_changes_state, is_shuffled = switch(Mode.BIRTH_CHANGES_STATE), switch(Mode.IS_SHUFFLED)

dense_table, narrow_rows = switch(Shortcut.DENSE_TABLE), switch(Shortcut.NARROW_ROWS)
cached_goods, cached_payoffs = switch(Shortcut.CACHED_GOODS), switch(Shortcut.CACHED_PAYOFFS)
updated_goods, local_fitness = switch(Shortcut.UPDATED_GOODS), switch(Shortcut.LOCAL_FITNESS)
draw_ahead, skip_equals = switch(Shortcut.DRAW_AHEAD), switch(Shortcut.SKIP_EQUALS)
unchecked_payoffs, interior = switch(Shortcut.UNCHECKED_PAYOFFS), switch(Shortcut.INTERIOR)
may_change_sites, tracks_players = switch(Mode.MAY_CHANGE_SITES), switch(Mode.TRACKS_PLAYERS)
is_listed, is_hypergraph = switch(Mode.IS_LISTED), switch(Mode.IS_HYPERGRAPH)
next_rows, early_draws = switch(Shortcut.NEXT_ROWS), switch(Shortcut.EARLY_DRAWS)
split_goods, drop_equals = switch(Shortcut.SPLIT_GOODS), switch(Shortcut.DROP_EQUALS)
vector_goods = switch(Shortcut.VECTOR_GOODS)
has_weights, links_change = switch(Mode.HAS_WEIGHTS), switch(Mode.LINKS_CHANGE)
