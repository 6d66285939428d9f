"""The commands `predict` and `fixation`, which analyse one model."""

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pgg_abm.cli import options
from pgg_abm.cli.sweep import figure_path

if TYPE_CHECKING:
    from pgg_abm.theory.prediction import Prediction


@click.command(cls=options.ModelCommand, run_keys=("seed",))
@options.model_file_argument
@click.option(
    "--plot",
    type=options.PATH,
    metavar="FILE",
    help="Draw which mutants invade which residents, into this file.",
)
@options.overwrite_option
@options.json_option
def predict(
    model_file: Path | None,
    plot: Path | None,
    overwrite: bool,
    as_json: bool,
    flags: dict[str, str],
) -> None:
    """Predict the outcome of a model without simulating.

    For the continuous game, this prints the levels at which cooperation can settle. For named
    strategies, it prints the rest points. For the classic game, it adds the critical synergy.

    \b
    Example:
      pgg-abm predict --steepness 2 --threshold 2 --cost 0.3
    """
    from pgg_abm import theory

    keywords, length = options.read_model(model_file, flags)
    prediction = theory.predict(rng=length.get("seed"), **keywords)
    if plot:
        from pgg_abm.plots.prediction import plot_invasibility
        from pgg_abm.plots.style import save_figure

        save_figure(plot_invasibility(**keywords), figure_path(plot), overwrite=overwrite)
    values = dataclasses.asdict(prediction)
    if prediction.rest_points is None:
        del values["rest_points"]
    synergy = {name: values.pop(name) for name in ("critical_synergy", "synergy_note")}
    if as_json:
        click.echo(options.json_text(values | (synergy if prediction.synergy_note else {})))
        return
    _print_outcome(prediction, values)
    if prediction.synergy_note:
        threshold = prediction.critical_synergy
        number = f"{threshold:.6g}. " if threshold not in (None, math.inf) else ""
        click.echo(f"Critical synergy: {number}{prediction.synergy_note}")


def _print_outcome(prediction: "Prediction", values: dict[str, Any]) -> None:
    if values.pop("reason"):
        of_what = " of the shares" * (prediction.critical_synergy is not None)
        click.echo(f"No prediction{of_what}: {prediction.reason}")
        return
    if prediction.rest_points is not None:
        click.echo("Rest points of the replicator equation, in a well-mixed population:")
        for point in prediction.rest_points:
            shares = [f"{name} {share:.4f}" for name, share in point.shares.items() if share]
            more = "" if point.isolated else ", and others beside it"
            click.echo(f"  {point.stability:<10}{', '.join(shares)}{more}")
        return
    for name, value in values.items():
        levels = value if isinstance(value, list) else [value]
        numbers = ", ".join(f"{level:.4f}" for level in levels)
        click.echo(f"{name:<19}{numbers or 'none'}")
    if len(prediction.stable_levels or ()) > 1:
        click.echo("Which stable level a run reaches depends on where it starts.")


@click.command(cls=options.ModelCommand, run_keys=("seed", "max_steps"))
@options.model_file_argument
@click.option("--mutant", help="The one mutant's strategy.  [default: 1, or the game's first]")
@click.option("--resident", help="The other players' strategy.  [default: 0, or the game's second]")
@click.option("--trials", default=1000, show_default=True, help="The number of independent runs.")
@options.json_option
def fixation(
    model_file: Path | None,
    mutant: str | None,
    resident: str | None,
    trials: int,
    as_json: bool,
    flags: dict[str, str],
) -> None:
    """Measure how often, and how soon, one mutant takes over.

    Here the size is 10 and the imitation error is 0, unless you give others.

    \b
    Example:
      pgg-abm fixation --mutant 0.6 --resident 0.5 --size 5
    """
    keywords, length = options.read_model(model_file, flags)
    from pgg_abm.analysis.fixation import fixation

    length.pop("steps", None)
    seed = length.pop("seed", None)
    keywords |= {name: text for name, text in (("mutant", mutant), ("resident", resident)) if text}
    result = fixation(trials=trials, rng=seed, progress=True, **length, **keywords)
    if as_json:
        click.echo(options.json_text(dataclasses.asdict(result)))
        return
    click.echo(
        f"The mutant took over in {result.fixed:,} of {result.trials:,} trials. Seed {result.seed}."
    )
    interval = f"95%: {result.probability_low:.4g} to {result.probability_high:.4g}"
    click.echo(
        f"  probability  {result.probability:.4g}  ({interval}; 1/n is {result.neutral:.4g})"
    )
    if result.fixed > 1:
        interval = f"95%: {result.time_low:.4g} to {result.time_high:.4g}"
        click.echo(f"  mean steps   {result.time:.4g}  ({interval})")
    if result.undecided:
        click.echo(f"  {result.undecided:,} trials were undecided at --max-steps.")
