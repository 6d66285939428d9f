"""The command `reproduce`, which makes the paper's figures and checks its claims."""

from pathlib import Path
from typing import Any

import click

from pgg_abm.cli import options
from pgg_abm.cli.sweep import resumable


@click.command(cls=options.Command)
@click.option("--out", type=options.PATH, metavar="DIR", required=True, help="The folder to write.")
@click.option(
    "--figure",
    "figures",
    type=click.IntRange(1, 8),
    multiple=True,
    help="Only this figure and its claims; may be repeated.",
)
@click.option(
    "--preset",
    type=click.Choice(["quick", "paper"]),
    default="quick",
    show_default=True,
    help="A few replicates, or the paper's 100.",
)
@click.option(
    "--plane-replicates",
    type=click.IntRange(2),
    help="Replicates for Figure 4, and for checks without a figure.",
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
    """Make the paper's figures, and check its claims."""
    from pgg_abm.paper.reproduction import reproduce

    with resumable():
        claims = reproduce(out, preset, figures, plane_replicates, overwrite, **sweep_options)
    for claim in claims:
        click.echo(f"{claim['verdict']:<13}{claim['claim']}")
    click.echo(f"Wrote {out / 'report.html'}")
