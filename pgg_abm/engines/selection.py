"""The choice among the engines that run as machine code."""

from pgg_abm.engines.base import Engine
from pgg_abm.engines.compiled.engine import CompiledEngine
from pgg_abm.engines.shortcuts import Shortcut, Shortcuts
from pgg_abm.engines.special.square import SquareEngine, is_papers_case
from pgg_abm.engines.special.two_levels import TwoLevelEngine, keeps_two_levels
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.space.structure import Structure


def fast_engine(settings: Settings, structure: Structure, shortcuts: Shortcuts) -> Engine:
    """Raises a CompileError if the players' class cannot be compiled."""
    if Shortcut.SQUARE_KERNEL in shortcuts and is_papers_case(settings):
        engine = SquareEngine(settings, structure, shortcuts)
        # Its kernels also feed formulas the values in their border, which no player has.
        if engine.benefit.takes_any_value and engine.rule and engine.rule.takes_any_value:
            return engine
    if Shortcut.TWO_LEVELS in shortcuts and keeps_two_levels(settings, structure):
        return TwoLevelEngine(settings, structure, shortcuts)
    return CompiledEngine(settings, structure, shortcuts)
