"""Contract checks for your own benefit functions, rules, games, players and models.

They raise AssertionError.

def test_my_function():
    pgg_abm.testing.check_benefit_function(Saturating(half=2.0))
"""

import itertools
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pgg_abm.compiler.compile_errors import CompileError
from pgg_abm.engines.formulas.formula import Formula
from pgg_abm.engines.formulas.payoffs import Payoffs, compositions
from pgg_abm.engines.python.calls import CallNotCompiled
from pgg_abm.errors import FormulaError, InputError, show
from pgg_abm.game.benefits import BenefitFunction
from pgg_abm.game.config.keywords import with_defaults
from pgg_abm.game.config.resolution import resolve
from pgg_abm.game.config.run_options import make_seed
from pgg_abm.game.games import Game
from pgg_abm.game.methods import has_formula
from pgg_abm.game.numerics import Array
from pgg_abm.game.rules import RANDOM_NUMBERS, PairwiseRule, UpdateRule
from pgg_abm.game.schedules import RANDOM_UPDATES, SCHEDULES
from pgg_abm.game.strategies import names_of
from pgg_abm.model.model import PublicGoodsModel, simulation_of
from pgg_abm.model.planned import Planned, check_init
from pgg_abm.players.link_usage import may_change_links
from pgg_abm.players.opting_in import how_to_opt_in
from pgg_abm.players.overrides import class_of_players

__all__ = [
    "check_benefit_function",
    "check_game",
    "check_model",
    "check_player",
    "check_update_rule",
]

_PAYOFFS = (-1e3, -2.0, 0.0, 0.5, 0.5 + 1e-9, 3.0, 1e3)


def check_benefit_function(
    function: BenefitFunction, group_sizes: Sequence[int] = (2, 5, 9)
) -> None:
    """Check a benefit function, and raise an AssertionError if it has a fault.

    It must be finite for every total from 0 to N, depend on its arguments alone, and give the same
    values when it is compiled. A run with it must take the same course on both engines, and through
    a checkpoint.

    Args:
        function: An instance of your class.
        group_sizes: The sizes N of the groups to try.
    """
    _require_instance(function, BenefitFunction)
    with _as_assertion():
        formula = Formula(function)
    for size in group_sizes:
        for total in np.linspace(0, size, 8 * size + 1):
            _check_value(formula, (float(total), size))
    code: dict[str, type] = {"benefit_function": type(function)}
    for schedule in SCHEDULES:
        _check_runs(function, code, size=5, benefit_function=function, schedule=schedule)


def check_update_rule(rule: UpdateRule) -> None:
    """Check an update rule, and raise an AssertionError if it has a fault.

    It must return values from 0 to 1, and depend on its arguments alone. If it says `copies_only`,
    it must leave a uniform population as it is. A run with it must take the same course on both
    engines, and through a checkpoint.

    Args:
        rule: An instance of your class.
    """
    _require_instance(rule, UpdateRule)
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
    for schedule in _schedules_for(rule):
        _check_runs(rule, {"update_rule": type(rule)}, size=5, update_rule=rule, schedule=schedule)
        if rule.copies_only:
            model = PublicGoodsModel(
                size=4, initial=0.3, update_rule=rule, schedule=schedule, rng=0
            )
            still = np.allclose(model.run(5).strategies, 0.3, rtol=0, atol=1e-12)
            _require(
                still,
                rule,
                "changes a uniform population, in which all players have one strategy. Set "
                "copies_only = False in its class",
            )


def check_game(game: Game, group_sizes: Sequence[int] = (2, 4, 5, 7, 9)) -> None:
    """Check a game, and raise an AssertionError if it has a fault.

    Its names and contributions must be valid. Its payoff must be finite in every group, and depend
    on its arguments alone. A run with it must take the same course on both engines, and through a
    checkpoint.

    Args:
        game: An instance of your class.
        group_sizes: The sizes of the groups to try.
    """
    _require_instance(game, Game)
    with _as_assertion():
        if names := names_of(type(game)):
            payoffs = Payoffs(game)
            for size in group_sizes:
                payoffs.check(size)
                for counts in compositions(size, len(names)):
                    payoffs.of_group(counts)
    for schedule in SCHEDULES:
        _check_runs(
            game, {"game": type(game)}, size=5, game=game, schedule=schedule, mutation_rate=0.1
        )


def check_player(agent_class: type | str, *, compiled: bool = True, **keywords: Any) -> None:
    """Check a class of players, and raise an AssertionError if it has a fault.

    The class must compile. Under each schedule, a run with it must take the same course on both
    engines, and through a checkpoint.

    Args:
        agent_class: Your class, or its name.
        compiled: Give False if the class is not meant to compile.
        **keywords: Keywords of the model, such as the parameters of your class. The size is 6
            unless you give another.
    """
    keywords = {**keywords, "agent_class": agent_class}
    compiled = compiled and keywords.pop("engine", "") != "agents"
    with _as_assertion():
        keywords = with_defaults(keywords, size=6)
        settings = resolve({"schedule": "asynchronous", **keywords})
        cls = class_of_players(settings.agent_class)
    is_component = (
        settings.agent_class.definition.is_default or settings.agent_class.definition.opted_in
    )
    _require(is_component, cls, f"cannot be checked. {how_to_opt_in(cls)[:-1]}")
    schedules = _schedules_for(settings.update_rule)
    for schedule in [keywords["schedule"]] if "schedule" in keywords else schedules:
        engines = ("fast" if compiled else "agents", "agents")
        _check_runs(cls, {"agent_class": cls}, engines, **keywords | {"schedule": schedule})


def check_model(model_class: type | str, *, compiled: bool = True, **keywords: Any) -> None:
    """Check a model class, and raise an AssertionError if it has a fault.

    Its players and the calls in its first ten steps must compile. Under each schedule, a run with
    it must take the same course on both engines, and through a checkpoint.

    Args:
        model_class: Your class, or its name.
        compiled: Give False if the players or some calls are not meant to compile.
        **keywords: Keywords of the model, such as `agent_class` and the parameters of your class.
            The size is 6 unless you give another.
    """
    compiled = keywords.pop("engine", "") != "agents" and compiled
    with _as_assertion():
        keywords = with_defaults({**keywords, "model_class": model_class}, size=6)
        seed = make_seed(keywords.pop("rng", keywords.pop("seed", 0)))
        settings = resolve({"schedule": "asynchronous", **keywords})
    _require(settings.has_model_class, model_class, "is our own. Give your subclass of the model")
    cls = settings.model_class.definition.cls
    with _as_assertion():
        check_init(settings, {*keywords, "schedule"})
    # A checkpoint cannot name these.
    code = {part.family: type(part) for part in settings.plugins() if not part.name}
    code.pop("model_class", None)
    if not settings.agent_class.name:
        code["agent_class"] = class_of_players(settings.agent_class)
    schedules = _schedules_for(settings.update_rule)
    for schedule in [keywords["schedule"]] if "schedule" in keywords else schedules:
        plans = (
            Planned(replace(settings, engine=engine, schedule=schedule), seed)
            for engine in ("fast" if compiled else "agents", "agents")
        )
        _compare_runs(cls, (plan.new_model() for plan in plans), code)


def _check_value(formula: Formula, arguments: tuple[Any, ...]) -> None:
    """Check that a formula gives one value twice in Python, and the same in the engines."""
    component = formula.component
    with _as_assertion():
        in_engines = formula(*arguments)
    first, second = (formula.python(*arguments) for _ in range(2))
    where = show([np.asarray(argument).tolist() for argument in arguments])
    fix = "Let it depend on its arguments and fields alone"
    _require(first == second, component, f"gives {first} and then {second} at {where}. {fix}")
    same = np.isclose(first, in_engines, rtol=1e-9, atol=1e-12)
    _require(
        same,
        component,
        f"gives {first} in Python but {in_engines} in a model at {where}. Write it more plainly, "
        "with floats throughout",
    )


def _schedules_for(rule: UpdateRule) -> list[str]:
    """Births need a phase of random updates, and any other rule runs under every schedule."""
    return [name for name in SCHEDULES if has_formula(rule) or RANDOM_UPDATES in SCHEDULES[name]]


def _check_runs(
    culprit: object,
    code: dict[str, type],
    engines: tuple[str, str] = ("fast", "agents"),
    /,
    **keywords: Any,
) -> None:
    """Compare short runs on two engines and through a checkpoint, whose loading needs `code`."""
    keywords = {"rng": keywords.pop("seed", 0), **keywords}
    _compare_runs(culprit, (PublicGoodsModel(engine=name, **keywords) for name in engines), code)


def _compare_runs(
    culprit: object, models: Iterator[PublicGoodsModel], code: Mapping[str, type]
) -> None:
    """Do so for two models, which are made here so that an error in that is reported too."""
    with _as_assertion():
        first, second = (model.run(5) for model in models)
        with tempfile.TemporaryDirectory() as folder:
            first.save(path := Path(folder) / "state.npz")
            loaded = type(first).load(path, **code)
        expected = _all_columns(first.run(5))
        pair = "two runs from one seed" if first.engine == second.engine else "the engines"
        fix = "Keep all its state in declared fields, and draw no random numbers of your own"
        for other, cause in (
            (second, f"differs between {pair}"),
            (loaded, "changes in a checkpoint, so a loaded run goes on differently"),
        ):
            found = _all_columns(other.run(5))
            same = len(found) == len(expected) and np.allclose(found, expected, rtol=0, atol=1e-9)
            _require(same, culprit, f"{cause}. {fix}")


def _all_columns(model: PublicGoodsModel) -> Array:
    simulation = simulation_of(model)
    arrays = [array.ravel() for array in simulation.columns.arrays.values()]
    if may_change_links(simulation.settings):
        arrays += [*simulation.links_of_play(), simulation.present_weights()]
    return np.concatenate(arrays)


@contextmanager
def _as_assertion() -> Iterator[None]:
    try:
        yield
    except (FormulaError, InputError) as error:
        text = str(error)
        # The model's message says to leave out engine='fast', which only the check has set.
        if isinstance(error.__context__, CompileError):
            text = (
                "The class cannot be compiled. Change the code below. If a player is meant to "
                f"run in Python, give the check compiled=False.\n{error.__context__}"
            )
        if isinstance(error.__cause__, CallNotCompiled):
            _, cause = text.split("\n", 1)
            text = (
                "A call cannot be compiled. Change it, or give the check compiled=False if it is "
                f"meant to run in Python.\n{cause}"
            )
        raise AssertionError(text) from error


def _require_instance(component: object, cls: type) -> None:
    _require(
        isinstance(component, cls),
        component,
        f"is not an instance of {cls.__name__}. Pass an instance of your subclass",
    )


def _require(condition: object, component: object, complaint: str) -> None:
    if not condition:
        name = component.__name__ if isinstance(component, type) else repr(component)
        raise AssertionError(f"{name} {complaint}.")
