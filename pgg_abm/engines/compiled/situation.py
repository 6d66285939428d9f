"""What the planner knows of a run, and the modes and shortcuts that hold for all of its passes."""

import math

from pgg_abm.compiler.effects import Effects, Verb
from pgg_abm.engines.compiled.code import Code
from pgg_abm.engines.compiled.pass_spec import Mode, Switch
from pgg_abm.engines.compiled.runtime.payoff_table import PayoffTable
from pgg_abm.engines.data.relations import Relation, Stencil, relations_of
from pgg_abm.engines.formulas.model_formulas import ModelFormulas
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts, applicable
from pgg_abm.game.component import is_built_in
from pgg_abm.game.rules import UpdateRule
from pgg_abm.game.space.structure import Structure, sole_group_size
from pgg_abm.game.space.topologies import is_weighted


class Situation:
    """The facts about a run from which passes are planned. After a fault they are found anew."""

    def __init__(
        self,
        code: Code,
        formulas: ModelFormulas,
        structure: Structure,
        table: PayoffTable | None,
        allowed: Shortcuts,
    ) -> None:
        self.code, self.structure, self.allowed, self._table = code, structure, allowed, table
        self.settings, self.formulas = formulas.settings, formulas.in_kernels()
        self.relations = relations_of(structure)
        are_compiled = all(formula.block for formula in self.formulas.values())
        # Python must be asked about no state that does not arise, and in the players' order.
        self.calls_python = not are_compiled or bool(table and not table.is_dense)
        self.group_weight = self._group_weight()
        self.switches: set[Switch] = {*self._modes(), *self._shortcuts()}
        self._shape = _shape_of(formulas, table)

    def suits(self, formulas: ModelFormulas, table: PayoffTable | None) -> bool:
        """Say whether the passes planned so far also serve formulas with other numbers."""
        return _shape_of(formulas, table) == self._shape

    def load_numbers(self, formulas: ModelFormulas, table: PayoffTable | None) -> None:
        """Go on with formulas that it `suits`."""
        self.settings, self.formulas, self._table = formulas.settings, formulas.in_kernels(), table

    def has_stencil(self, relation: Relation) -> bool:
        """Say whether passes find the players of a relation at fixed offsets."""
        return Shortcut.STENCIL in self.allowed and isinstance(self.relations[relation], Stencil)

    def may_not_end(self, effects: Effects) -> bool:
        """Say whether code has a loop that could go on without end on a wrong value.

        It must then meet only the states that Python meets, in Python's order.
        """
        called = effects.subjects(Verb.CALL) & self.formulas.keys()
        return effects.has(Verb.OPEN_LOOP) or any(
            self.formulas[name].may_not_end for name in called
        )

    def _modes(self) -> set[Mode]:
        settings, overridden = self.settings, self.code.overridden
        facts = {
            Mode.OWN_GROUP: settings.own_group,
            Mode.AVERAGES: settings.strategy_space.is_named and settings.averaged,
            Mode.HAS_GAPS: self.structure.sites is not None,
            Mode.IS_HYPERGRAPH: not self.structure.playing.has_centres,
            Mode.HAS_WEIGHTS: self.structure.links_change or is_weighted(self.structure.playing),
            Mode.LINKS_CHANGE: self.structure.links_change,
            Mode.OVERRIDES_CONTRIBUTE: "contribute" in overridden,
            Mode.OVERRIDES_PRODUCE: "produce" in overridden,
            Mode.OVERRIDES_ADOPTION_CHANCE: "adoption_chance" in overridden,
            Mode.OVERRIDES_IMITATE: "imitate" in overridden,
            Mode.OVERRIDES_STEP: "step" in overridden,
            Mode.OVERRIDES_ADVANCE: "advance" in overridden,
        }
        return {mode for mode, holds in facts.items() if holds}

    def _shortcuts(self) -> Shortcuts:
        table, rule, formula = self._table, self.settings.update_rule, self.formulas.get("rule")
        has_own_play = "play" in self.code.overridden
        conditions = {
            Shortcut.DENSE_TABLE: table and table.is_dense,
            Shortcut.NARROW_ROWS: table and table.is_narrow,
            Shortcut.NEXT_ROWS: table and not table.is_dense,
            Shortcut.UNCHECKED_PAYOFFS: table and table.is_bounded and not has_own_play,
            Shortcut.GROUP_SUMS: self.group_weight,
            Shortcut.UNCHECKED_RULE: _is_safe(rule) and formula and formula.method != "revise",
        }
        return applicable(self.allowed, conditions)

    def _group_weight(self) -> float:
        """Return what each group's sum of payoffs counts for in the mean payoff.

        It is 0 where the mean must be taken from the players' own payoffs.
        """
        settings, structure = self.settings, self.structure
        # Players or a model that read the mean must get the last digits that Python gives.
        may_be_read = settings.has_model_class or "mean_payoff" in self.code.measures_read
        if Shortcut.GROUP_SUMS not in self.allowed or may_be_read:
            return 0.0
        if not self._table or settings.own_group or "play" in self.code.overridden:
            return 0.0
        if not settings.averaged:
            return 1.0
        # Each player must be in equally many groups, which then have that many members.
        size = sole_group_size(structure)
        return (
            1 / size if size and structure.playing.has_centres and not structure.is_mobile else 0.0
        )


def _is_safe(rule: UpdateRule) -> bool:
    """Without selection an overflowing lead would become NaN."""
    return is_built_in(type(rule)) and getattr(rule, "noise", 0) < math.inf


def _shape_of(formulas: ModelFormulas, table: PayoffTable | None) -> tuple[object, ...]:
    """Return all that the value of a number can change about the passes."""
    settings = formulas.settings
    blocks = [formula.block and formula.block.key for formula in formulas.in_kernels().values()]
    is_bounded = table and table.is_bounded
    return settings.mutation_rate > 0, _is_safe(settings.update_rule), blocks, is_bounded
