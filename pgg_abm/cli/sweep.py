"""pgg-abm sweep, export and plot"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from pgg_abm.cli import options
from pgg_abm.errors import InputError
from pgg_abm.files.atomic import free_name

_folder_argument = click.argument("folder", metavar="DIR", type=options.PATH)
_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


@click.command(cls=options.Command)
@click.argument("study", metavar="STUDY.toml", type=options.PATH)
@click.option("--out", type=options.PATH, metavar="DIR", help="The folder for the results.")
@options.pool_options
@click.option("--dry-run", is_flag=True, help="Check the study, and estimate its time.")
def sweep(
    study: Path, out: Path | None, workers: int | None, scheduler: str | None, dry_run: bool
) -> int:
    """Run a study. The same command continues it."""
    if not (out or dry_run):
        raise click.UsageError("Give --out DIR, the folder for the results.")
    from pgg_abm.sweeps.runner import estimate_sweep, run_sweep

    if dry_run or not out:
        plan = estimate_sweep(study, out, workers=workers)
        click.echo(f"{plan.runs:,} runs, {plan.reused:,} done already.")
        click.echo(f"Estimated time with --workers {plan.workers}: {_duration(plan.seconds)}.")
        return 0
    with resumable():
        report = run_sweep(study, out, workers=workers, scheduler=scheduler)
    click.echo(
        f"{report.runs:,} runs in {out}: {report.finished:,} new, {report.reused:,} done before, "
        f"{report.failed:,} failed. Seed {report.seed}."
    )
    if report.failed:
        from pgg_abm.sweeps.results import load_failures

        for error in load_failures(out)["error"].unique()[:3]:
            click.echo(f"  {error}", err=True)
        click.echo("The same command retries them; export --failures lists them.", err=True)
    return int(report.failed > 0)


@click.command(cls=options.Command)
@_folder_argument
@click.argument("file", metavar="FILE.csv|FILE.parquet", type=options.PATH)
@click.option("--summary", is_flag=True, help="A row for each point, not each run.")
@click.option("--failures", is_flag=True, help="The runs that raised, with their errors.")
@options.overwrite_option
def export(folder: Path, file: Path, summary: bool, failures: bool, overwrite: bool) -> None:
    """Write a sweep's results as CSV or Parquet."""
    if summary and failures:
        raise click.UsageError("Give --summary or --failures, not both.")
    from pgg_abm.files.export import write_table
    from pgg_abm.sweeps.results import load_failures, load_results, summarise

    table = (summarise if summary else load_failures if failures else load_results)(folder)
    write_table(table, file, overwrite=overwrite)
    click.echo(f"Wrote {len(table):,} rows to {file}")


@click.command(cls=options.Command)
@_folder_argument
@click.option("--out", type=options.PATH, metavar="FILE", help="[default: DIR/MEASURE.png]")
@click.option(
    "--measure",
    default="cooperation",
    help="cooperation, variance, public_good, mean_payoff, steps, collapsed or capped.",
)
@click.option("--curves", is_flag=True, help="Draw curves in place of heat maps.")
@options.overwrite_option
def plot(folder: Path, out: Path | None, measure: str, curves: bool, overwrite: bool) -> None:
    """Plot a sweep's results."""
    from pgg_abm.plots.style import save_figure
    from pgg_abm.plots.sweeps import plot_results
    from pgg_abm.sweeps.store import store_path

    figure = plot_results(folder, measure, curves=curves)
    if out is None:  # a new name each time, so that one can plot while the sweep runs
        out = store_path(folder).with_name(f"{measure}.png")
        out = out if overwrite else free_name(out)
    save_figure(figure, figure_path(out), overwrite=overwrite)
    click.echo(f"Wrote {out}")


def figure_path(path: Path) -> Path:
    if path.suffix.lower() not in _FIGURE_SUFFIXES:
        raise InputError(f"{path} must end in {' or '.join(_FIGURE_SUFFIXES)}.")
    return path


@contextmanager
def resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        click.echo("Interrupted. Finished runs are stored; the same command continues.", err=True)
        raise


def _duration(seconds: float) -> str:
    for unit, length in ("days", 86400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.1f} seconds"
