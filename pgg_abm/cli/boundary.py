"""The command `boundary`, which searches for where a measure survives."""

import math
from pathlib import Path
from typing import Any

import click

from pgg_abm.cli import options
from pgg_abm.cli.sweep import resumable


@click.command(cls=options.Command)
@click.argument("study", metavar="STUDY.toml", type=options.PATH)
@click.option(
    "--along",
    type=(str, float, float),
    metavar="NAME LOW HIGH",
    required=True,
    help="The parameter to search along, and its range.",
)
@click.option(
    "--of", default="cooperation", show_default=True, help="The measure whose survival counts."
)
@click.option(
    "--out", type=options.PATH, metavar="DIR", required=True, help="The folder for the results."
)
@click.option(
    "--above",
    type=float,
    metavar="X",
    help="A run survives if the measure ends above this level.  [default: 0 if a few strategies "
    "are copied exactly, and otherwise 0.02]",
)
@click.option(
    "--precision",
    type=float,
    metavar="X",
    help="End when the interval around the boundary is at most twice this wide.  "
    "[default: 1% of the range]",
)
@click.option(
    "--max-runs", type=int, metavar="N", help="The most runs for each point.  [default: 100]"
)
@options.pool_options
@options.checkpoint_option
@options.remake_option
@click.option("--json", "as_json", is_flag=True, help="Print a JSON list with each point's result.")
def boundary(
    study: Path, along: tuple[str, float, float], out: Path, as_json: bool, **given: Any
) -> int:
    """Find a critical point for each point of a study.

    The search finds the value of a parameter at which a measure survives in half of the runs, with
    a 95% interval. Repeat the command to continue after an interruption.

    \b
    Example:
      pgg-abm boundary study.toml --along cost 0.05 0.5 --out results/boundary
    """
    from pgg_abm.sweeps.boundaries import find_boundary
    from pgg_abm.sweeps.results import BOUNDARY_COLUMNS

    given = {name: value for name, value in given.items() if value is not None}
    with resumable():
        table = find_boundary(study, out, *along, **given)
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    if as_json:
        click.echo(options.json_text(rows))
    for row in rows:
        names = (name for name in table if name not in BOUNDARY_COLUMNS)
        axes = [f"{name} = {row[name]}" for name in names if row[name] is not None]
        if not as_json or row["value"] is None:
            click.echo(", ".join(axes) + ": " * bool(axes) + _in_words(row), err=as_json)
    return int(table["failed"].any())


def _in_words(row: dict[str, Any]) -> str:
    if row["value"] is None:
        return f"No boundary. {row['note']}"
    digits = max(0, 1 - math.floor(math.log10(row["high"] - row["low"])))
    value, low, high = (f"{row[name]:.{digits}f}" for name in ("value", "low", "high"))
    return (
        f"{row['of']} survives {row['survives']} {row['along']} = {value} (95%: {low} to {high}; "
        f"{row['runs']:,} runs). {row['note']}"
    ).rstrip()
