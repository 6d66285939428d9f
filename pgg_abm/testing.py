"""Contract checks for your own benefit functions, rules, games and players.

They raise AssertionError.

def test_my_function():
    pgg_abm.testing.check_benefit_function(Saturating(half=2.0))
"""

import itertools
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pgg_abm.engines.formulas.formula import Formula
from pgg_abm.engines.formulas.payoffs import Payoffs, compositions
from pgg_abm.errors import FormulaError, InputError, show
from pgg_abm.game.benefits import BenefitFunction
from pgg_abm.game.config.keywords import with_defaults
from pgg_abm.game.config.resolution import resolve
from pgg_abm.game.games import Game
from pgg_abm.game.methods import has_formula
from pgg_abm.game.rules import RANDOM_NUMBERS, PairwiseRule, UpdateRule
from pgg_abm.game.strategies import names_of
from pgg_abm.model.model import PublicGoodsModel, simulation_of
from pgg_abm.players.opting_in import how_to_opt_in
from pgg_abm.players.overrides import class_of_players

__all__ = ["check_benefit_function", "check_game", "check_player", "check_update_rule"]

_PAYOFFS = (-1e3, -2.0, 0.0, 0.5, 0.5 + 1e-9, 3.0, 1e3)


def check_benefit_function(
    function: BenefitFunction, group_sizes: Sequence[int] = (2, 5, 9)
) -> None:
    """Check that B is finite from S = 0 to N, depends on its arguments alone, compiles to the
    same values, and gives one trajectory on both engines and through a checkpoint."""
    _require(
        isinstance(function, BenefitFunction), function, "is not an instance of BenefitFunction"
    )
    with _as_assertion():
        formula = Formula(function)
    for size in group_sizes:
        for total in np.linspace(0, size, 8 * size + 1):
            _check_value(formula, (float(total), size))
    for schedule in ("synchronous", "asynchronous"):
        _check_runs(
            function,
            {"benefit_function": type(function)},
            size=5,
            benefit_function=function,
            schedule=schedule,
        )


def check_update_rule(rule: UpdateRule) -> None:
    """Check that a rule returns values in [0, 1], depends on its arguments alone, keeps the
    promise of `copies_only`, and gives one trajectory on both engines and through a checkpoint."""
    _require(isinstance(rule, UpdateRule), rule, "is not an instance of UpdateRule")
    with _as_assertion():
        formula = Formula(rule) if has_formula(rule) else None
    rng = np.random.default_rng(0)
    if formula and isinstance(rule, PairwiseRule):
        for payoffs in itertools.product(_PAYOFFS, repeat=2):
            _check_value(formula, payoffs)
    elif formula:
        for seen in (2, 5, 9) * 20:
            arguments = (rng.random(seen), rng.choice(_PAYOFFS, seen), rng.random(RANDOM_NUMBERS))
            _check_value(formula, arguments)
    for schedule in ("synchronous", "asynchronous") if formula else ("asynchronous",):
        _check_runs(rule, {"update_rule": type(rule)}, size=5, update_rule=rule, schedule=schedule)
        if rule.copies_only:
            model = PublicGoodsModel(
                size=4, initial=0.3, update_rule=rule, schedule=schedule, rng=0
            )
            still = np.allclose(model.run(5).strategies, 0.3, rtol=0, atol=1e-12)
            _require(still, rule, "moves a uniform population, so set copies_only = False")


def check_game(game: Game, group_sizes: Sequence[int] = (2, 4, 5, 7, 9)) -> None:
    """Check a game's names and contributions, that its payoff is finite in every group of these
    sizes and depends on its arguments alone, and that it gives one trajectory on both engines and
    through a checkpoint."""
    _require(isinstance(game, Game), game, "is not an instance of Game")
    with _as_assertion():
        if names := names_of(type(game)):
            payoffs = Payoffs(game)
            for size in group_sizes:
                payoffs.check(size)
                for counts in compositions(size, len(names)):
                    payoffs.of_group(counts)
    for schedule in ("synchronous", "asynchronous"):
        _check_runs(
            game, {"game": type(game)}, size=5, game=game, schedule=schedule, mutation_rate=0.1
        )


def check_player(agent_class: Any, *, compiled: bool = True, **keywords: Any) -> None:
    """Check that a class of players compiles, unless `compiled` is False, and that under both
    schedules it gives one trajectory on both engines and through a checkpoint.

    `keywords` are the model's, such as the class's parameters; size is 6 unless given.
    """
    keywords = {**keywords, "agent_class": agent_class}
    compiled = compiled and keywords.pop("engine", "") != "agents"
    with _as_assertion():
        keywords = with_defaults(keywords, size=6)
        settings = resolve({"schedule": "asynchronous", **keywords})
        cls = class_of_players(settings.agent_class)
    is_component = settings.agent_class.is_default or settings.agent_class.definition.opted_in
    _require(is_component, cls, f"has no name and no declared field. {how_to_opt_in(cls)[:-1]}")
    schedules = ["synchronous"] * has_formula(settings.update_rule) + ["asynchronous"]
    for schedule in [keywords["schedule"]] if "schedule" in keywords else schedules:
        engines = ("fast" if compiled else "agents", "agents")
        _check_runs(cls, {"agent_class": cls}, engines, **keywords | {"schedule": schedule})


def _check_value(formula: Formula, arguments: tuple[Any, ...]) -> None:
    component = formula.component
    with _as_assertion():
        in_engines = formula(*arguments)
    first, second = (formula.python(*arguments) for _ in range(2))
    place = show([np.asarray(argument).tolist() for argument in arguments])
    _require(first == second, component, f"gives {first} and then {second} at {place}")
    same = np.isclose(first, in_engines, rtol=1e-9, atol=1e-12)
    _require(same, component, f"gives {first} in Python but {in_engines} in a model at {place}")


def _check_runs(
    culprit: Any,
    code: dict[str, type],
    engines: tuple[str, str] = ("fast", "agents"),
    /,
    **keywords: Any,
) -> None:
    """`code` is what loading a checkpoint needs."""
    keywords = {"rng": keywords.pop("seed", 0), **keywords}
    with _as_assertion():
        first, second = (PublicGoodsModel(engine=it, **keywords).run(5) for it in engines)
        with tempfile.TemporaryDirectory() as folder:
            first.save(path := Path(folder) / "state.npz")
            loaded = PublicGoodsModel.load(path, **code)
        expected = _holdings(first.run(5))
        for other, cause in (
            (
                second,
                "differs between two runs from one seed"
                if engines[0] == engines[1]
                else "differs between the engines",
            ),
            (loaded, "changes in a checkpoint"),
        ):
            same = np.allclose(_holdings(other.run(5)), expected, rtol=0, atol=1e-9)
            _require(
                same,
                culprit,
                f"{cause}; keep its state in fields, and draw no random numbers of your own",
            )


def _holdings(model: PublicGoodsModel) -> Any:
    return np.concatenate([array.ravel() for array in simulation_of(model).columns.arrays.values()])


@contextmanager
def _as_assertion() -> Iterator[None]:
    try:
        yield
    except (FormulaError, InputError) as error:
        raise AssertionError(str(error)) from error


def _require(condition: Any, component: Any, complaint: str) -> None:
    if not condition:
        raise AssertionError(
            f"{component.__name__ if isinstance(component, type) else repr(component)} {complaint}."
        )
