"""The commands `sweep`, `merge`, `export` and `plot`, which fill a result store and read it."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from pgg_abm.cli import options
from pgg_abm.errors import InputError, counted
from pgg_abm.files.atomic import free_name
from pgg_abm.spelling import shell_command

_folder_argument = click.argument("folder", metavar="DIR", type=options.PATH)
_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


@click.command(cls=options.Command)
@click.argument("study", metavar="STUDY.toml", type=options.PATH)
@click.option("--out", type=options.PATH, metavar="DIR", help="The folder for the results.")
@options.pool_options
@click.option(
    "--shard",
    metavar="I/N",
    help="Make only part I of N, from 1 to N. Give each shard its own --out, and then merge them.",
)
@options.checkpoint_option
@options.remake_option
@click.option(
    "--dry-run", is_flag=True, help="Only check the study, and estimate its time and disk space."
)
def sweep(
    study: Path,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    shard: str | None,
    checkpoint_every: float | None,
    remake: bool,
    dry_run: bool,
) -> int:
    """Run a model for every point of a study.

    Results are stored as the runs finish. Repeat the command to continue after an interruption, or
    after adding to the study.

    \b
    Example:
      pgg-abm sweep study.toml --out results/study
    """
    if not (out or dry_run):
        raise click.UsageError("Give --out DIR, the folder for the results.")
    from pgg_abm.legacy.stores import BACKUP_STEM
    from pgg_abm.sweeps.runner import estimate_sweep, run_sweep

    if dry_run or not out:
        estimate = estimate_sweep(study, out, workers=workers, remake=remake, shard=shard)
        click.echo(f"{estimate.runs:,} runs, {estimate.reused:,} done already.")
        if remake:
            click.echo(f"{counted(estimate.remade, 'stored run')} would be remade.")
        click.echo(
            f"Estimated time with --workers {estimate.workers}: {_duration(estimate.seconds)}."
        )
        click.echo(f"Estimated disk space: {_size(estimate.disk_bytes)}.")
        return 0
    with resumable():
        report = run_sweep(
            study,
            out,
            workers=workers,
            scheduler=scheduler,
            remake=remake,
            shard=shard,
            checkpoint_every=checkpoint_every,
        )
    click.echo(
        f"{report.runs:,} runs in {out}: {report.finished:,} new, {report.reused:,} done before, "
        f"{report.failed:,} failed. Seed {report.seed}."
    )
    if remake:
        backup = f" The earlier results are in {out / BACKUP_STEM}*.sqlite." * bool(report.remade)
        click.echo(f"Remade {counted(report.remade, 'stored run')}.{backup}")
    if report.failed:
        from pgg_abm.sweeps.results import load_failures

        for error in load_failures(out)["error"].unique()[:3]:
            click.echo(f"  {error}", err=True)
        click.echo(
            "Repeat the command to retry them. pgg-abm export --failures lists them.", err=True
        )
    return int(report.failed > 0)


@click.command(cls=options.Command)
@click.argument("folders", metavar="DIR...", type=options.PATH, nargs=-1, required=True)
@click.option(
    "--out", type=options.PATH, metavar="DIR", required=True, help="The folder for all results."
)
def merge(folders: tuple[Path, ...], out: Path) -> int:
    """Join the results of a study's shards.

    The folders are not changed. If runs are missing, the exit status is 1, and a sweep into --out
    makes them.

    \b
    Example:
      pgg-abm merge shards/* --out results/study
    """
    from pgg_abm.sweeps.merging import merge_results

    report = merge_results(folders, out)
    click.echo(f"{report.runs - report.missing:,} of {counted(report.runs, 'run')} are in {out}.")
    if report.missing:
        shards = ",".join(map(str, report.incomplete_shards))
        listing = shell_command(["pgg-abm", "export", str(out), "missing.csv", "--missing"])
        click.echo(f"Missing: {counted(report.missing, 'run')}, of which {report.failed:,} failed.")
        if shards:
            click.echo(f"Incomplete shards: {shards}. Run those again and merge again.")
        click.echo(f"A sweep into {out} also makes the missing runs. To list them: {listing}")
    return int(report.missing > 0)


@click.command(cls=options.Command)
@_folder_argument
@click.argument("file", metavar="FILE.csv|FILE.parquet", type=options.PATH)
@click.option(
    "--summary", is_flag=True, help="Write a row for each point, with means and standard errors."
)
@click.option("--failures", is_flag=True, help="Write the runs that failed, with their errors.")
@click.option("--missing", is_flag=True, help="Write the runs of the study that DIR lacks.")
@click.option(
    "--series", is_flag=True, help="Write a row for each run and each step of its series."
)
@click.option("--boundaries", is_flag=True, help="Write what the boundary command has found.")
@options.overwrite_option
def export(folder: Path, file: Path, overwrite: bool, **kinds: bool) -> None:
    """Write a sweep's results as CSV or Parquet.

    DIR is the sweep's folder. The table has a row for each run, unless a flag asks for another.

    \b
    Example:
      pgg-abm export results/study points.csv --summary
    """
    kind = _one_of(kinds)
    from pgg_abm.files.export import write_pages, write_table
    from pgg_abm.sweeps import missing, results, series, store

    if kind == "series" and file.suffix.lower() == ".csv":  # It may be larger than the memory.
        with store.reading(folder) as opened:
            count = write_pages(series.series_pages(opened), file, overwrite=overwrite)
    else:
        loaders: dict[str, Callable[[Path], Any]] = {
            "": results.load_results,
            "summary": results.summarise,
            "failures": results.load_failures,
            "missing": missing.load_missing,
            "series": series.load_series,
            "boundaries": results.load_boundaries,
        }
        write_table(table := loaders[kind](folder), file, overwrite=overwrite)
        count = len(table)
    click.echo(f"Wrote {count:,} rows to {file}")


@click.command(cls=options.Command)
@_folder_argument
@click.option(
    "--out",
    type=options.PATH,
    metavar="FILE",
    help="The PNG, PDF or SVG file to write.  [default: DIR/MEASURE.png, with a number added "
    "if that exists]",
)
@click.option(
    "--measure",
    default="cooperation",
    show_default=True,
    help="What to plot: a measure, or one of steps, collapsed, capped and extinct.",
)
@click.option("--curves", is_flag=True, help="Draw curves in place of heat maps.")
@click.option(
    "--series", is_flag=True, help="Draw the measure's mean over time, with its standard error."
)
@click.option("--snapshots", is_flag=True, help="Draw the final state of one run at each point.")
@click.option(
    "--phases",
    is_flag=True,
    help="Draw a phase diagram. This is the default if DIR holds boundaries.",
)
@options.overwrite_option
def plot(folder: Path, out: Path | None, measure: str, overwrite: bool, **kinds: bool) -> None:
    """Plot a sweep's results.

    DIR is the sweep's folder. One parameter that varies gives a curve, and two give a heat map.

    \b
    Example:
      pgg-abm plot results/study --curves
    """
    kind = _one_of(kinds)
    from pgg_abm.plots import kept, phases, sweeps
    from pgg_abm.plots.style import save_figure
    from pgg_abm.sweeps import store

    source = click.get_current_context().get_parameter_source("measure")
    if source is click.core.ParameterSource.DEFAULT and not kind:
        with store.reading(folder) as opened:
            kind = "phases" if opened.boundaries() else ""
    elif source is not click.core.ParameterSource.DEFAULT and kind in ("snapshots", "phases"):
        raise click.UsageError(f"--{kind} draws strategies. Leave out --measure.")
    if kind == "series":
        figure, name = kept.plot_mean_series(folder, measure), f"{measure}-series"
    elif kind in ("snapshots", "phases"):
        figure, name = (phases.plot_phases if kind == "phases" else kept.plot_states)(folder), kind
    else:
        figure, name = sweeps.plot_results(folder, measure, curves=bool(kind)), measure
    if out is None:  # Each plot gets a new name, so that one can plot while the sweep runs.
        out = store.store_path(folder).with_name(re.sub(r"[^\w -]", "_", name) + ".png")
        out = out if overwrite else free_name(out)
    save_figure(figure, figure_path(out), overwrite=overwrite)
    click.echo(f"Wrote {out}")


def _one_of(flags: dict[str, bool]) -> str:
    """Name the one flag that was given, if any, and refuse two."""
    given = [name for name, is_given in flags.items() if is_given]
    if len(given) > 1:
        raise click.UsageError(f"Give --{given[0]} or --{given[1]}, not both.")
    return given[0] if given else ""


def figure_path(path: Path) -> Path:
    """Return a path unchanged, or raise InputError if no figure can have its suffix."""
    if path.suffix.lower() not in _FIGURE_SUFFIXES:
        raise InputError(f"{path} must end in {' or '.join(_FIGURE_SUFFIXES)}.")
    return path


@contextmanager
def resumable() -> Iterator[None]:
    """Tell the user who interrupts a sweep that the same command continues it."""
    try:
        yield
    except KeyboardInterrupt:
        click.echo("Interrupted. Finished runs are stored; the same command continues.", err=True)
        raise


def _size(count: float) -> str:
    for unit, length in ("GB", 1e9), ("MB", 1e6):
        if count >= length:
            return f"{count / length:,.1f} {unit}"
    return f"{count / 1e3:.0f} kB"


def _duration(seconds: float) -> str:
    for unit, length in ("days", 86400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.1f} seconds"
