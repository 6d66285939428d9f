"""The command `reproduce`, which makes the paper's figures and checks its claims."""

from pathlib import Path
from typing import Any

import click

from pgg_abm.cli import options
from pgg_abm.cli.sweep import resumable


@click.command(cls=options.Command)
@click.option(
    "--out", type=options.PATH, metavar="DIR", required=True, help="The folder for the results."
)
@click.option(
    "--figure",
    "figures",
    type=click.IntRange(1, 8),
    multiple=True,
    help="Make only this figure, and check only its claims. You can give several.",
)
@click.option(
    "--preset",
    type=click.Choice(["quick", "paper"]),
    default="quick",
    show_default=True,
    help="Make a few replicates of each run, or the paper's 100.",
)
@click.option(
    "--plane-replicates",
    type=click.IntRange(2),
    help="The number of replicates for Figure 4, and for the checks of a very high cost, of long "
    "runs and of robustness.",
)
@options.pool_options
@options.remake_option
@options.overwrite_option
def reproduce(
    out: Path,
    figures: tuple[int, ...],
    preset: str,
    plane_replicates: int | None,
    overwrite: bool,
    **sweep_options: Any,
) -> None:
    """Make the paper's figures, and check its claims.

    The paper is that of Chen, Szolnoki, Perc and Wang (2012). The quick preset takes a few minutes.
    Repeat the command to continue after an interruption.

    \b
    Example:
      pgg-abm reproduce --out results/quick
    """
    from pgg_abm.paper.reproduction import reproduce

    with resumable():
        claims = reproduce(out, preset, figures, plane_replicates, overwrite, **sweep_options)
    for claim in claims:
        click.echo(f"{claim['verdict']:<13}{claim['claim']}")
    click.echo(f"Wrote {out / 'report.html'}")
