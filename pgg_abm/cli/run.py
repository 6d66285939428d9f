"""The command `run`, which runs or resumes one model and writes its outputs."""

import shlex
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pgg_abm.cli import options
from pgg_abm.errors import InputError, NetworkWarning
from pgg_abm.files.atomic import atomic_path, free_name, writable_folder, write_text
from pgg_abm.interrupts import uninterrupted
from pgg_abm.spelling import flag_of

if TYPE_CHECKING:
    from pgg_abm.model.model import PublicGoodsModel

CHECKPOINT = "checkpoint.npz"
_OUTPUTS = (
    CHECKPOINT,
    "summary.json",
    "model.toml",
    "series.csv",
    "series.png",
    "snapshots.png",
    "snapshots.npz",
)
_ANIMATION = "animation.gif"
_STATE, _DEGREES, _MEASURES, _NODES = "state.png", "degrees.png", "measures.png", "nodes.csv"
_LINKS = "links.csv"
_ENDINGS = {
    "steps": "Finished",
    "stationary": "Stationary",
    "stopped": "Stopped by the model's own code",
    "fixation": "One strategy has taken over",
    "extinction": "All players have died",
    "max_steps": "Not yet stationary: stopped by --max-steps",
}


@click.command(cls=options.ModelCommand, run_keys=("seed", "steps", "max_steps"))
@options.model_file_argument
@click.option(
    "--out",
    type=options.PATH,
    metavar="DIR",
    help="Write data, plots and a checkpoint to this folder.",
)
@click.option(
    "--resume", type=options.PATH, help="Continue the run in this checkpoint or --out folder."
)
@options.json_option
def run(
    model_file: Path | None,
    out: Path | None,
    resume: Path | None,
    as_json: bool,
    flags: dict[str, str],
) -> None:
    """Run one model and print its outcome.

    Give the settings as flags, in MODEL.toml, or both; a flag wins over the file. Ctrl-C writes a
    checkpoint, from which --resume continues. --steps then still counts from step 0.

    \b
    Example:
      pgg-abm run --cost 0.2 --steps 100 --seed 1
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NetworkWarning)  # Each file's account repeats its text.
        keywords, length = options.read_model(model_file, flags)
        keywords = keywords if resume else _read_networks(keywords, as_json)
    if resume and resume.is_dir():
        out, resume = out or resume, resume / CHECKPOINT
    fresh = None if resume and out and resume.resolve() == (out / CHECKPOINT).resolve() else out
    _refuse_used(fresh, *_OUTPUTS, _ANIMATION)
    model = _resumed(resume, keywords, length) if resume else _started(keywords, length)
    _refuse_used(fresh, *_further_outputs(model))
    if out:
        writable_folder(out)
    try:
        _advance(model, keep_snapshots=out is not None)
        summary = _summary(model)
        if out:
            _write_outputs(model, summary, out)
    except KeyboardInterrupt:
        _leave_checkpoint(model, out)
        raise
    if as_json:
        click.echo(options.json_text(summary))
        return
    click.echo(f"{_ENDINGS[summary['stop_reason']]} at step {model.steps:,}.")
    width = max(map(len, summary)) + 2
    for name, value in summary.items():
        click.echo(f"  {name:<{width}}{value:{'.6g' if isinstance(value, float) else ''}}")
    if out:
        click.echo(f"Wrote data, plots and a checkpoint to {out}")


def _read_networks(keywords: dict[str, Any], as_json: bool) -> dict[str, Any]:
    """Refuse a mistake before the wait for Mesa, and say what was made of each network file."""
    from pgg_abm.game.config.keywords import with_links_read
    from pgg_abm.game.config.resolution import resolve
    from pgg_abm.game.space.supplied import Supplied

    for part in resolve(keywords := with_links_read(keywords)).components().values():
        if isinstance(part, Supplied):
            click.echo(part.account, err=as_json)
    return keywords


def _further_outputs(model: "PublicGoodsModel") -> list[str]:
    """Name the files that only some models write, beside `_OUTPUTS`."""
    from pgg_abm.model.model import simulation_of
    from pgg_abm.players.link_usage import may_change_links

    simulation = simulation_of(model)
    links_change = may_change_links(simulation.settings)
    is_graph = links_change or not simulation.structure.space.is_grid
    wanted = {
        _STATE: simulation.columns.state or simulation.columns.model_state,
        _DEGREES: is_graph or simulation.settings.has_gaps or simulation.settings.is_mobile,
        _MEASURES: simulation.settings.measures,
        _NODES: is_graph,
        _LINKS: links_change,
    }
    return [name for name, is_wanted in wanted.items() if is_wanted]


def _refuse_used(out: Path | None, *names: str) -> None:
    for name in names:
        if out and (out / name).exists():
            raise InputError(
                f"{out / name} already exists. Choose another --out, or go on with --resume {out}."
            )


def _started(keywords: dict[str, Any], length: dict[str, Any]) -> "PublicGoodsModel":
    from pgg_abm.game.config.resolution import resolve
    from pgg_abm.game.config.run_options import make_seed
    from pgg_abm.model.model import PublicGoodsModel
    from pgg_abm.model.planned import Planned, check_init

    seed = length.pop("seed", None)
    if "model_class" in keywords and (settings := resolve(keywords)).has_model_class:
        check_init(settings, keywords)
        model = Planned(settings, make_seed(seed)).new_model()
    else:
        model = PublicGoodsModel(rng=seed, **keywords)
    model.requested_length = length  # A checkpoint keeps it for --resume.
    return model


def _resumed(path: Path, keywords: dict[str, Any], length: dict[str, Any]) -> "PublicGoodsModel":
    """Load a checkpoint, and refuse any keyword that differs but engine and threads."""
    from pgg_abm.game.config.resolution import resolve
    from pgg_abm.legacy.keywords import OMITTED_AT_DEFAULT
    from pgg_abm.model.model import PublicGoodsModel, first_keywords

    free = {name: keywords.pop(name) for name in ("engine", "threads") if name in keywords}
    model = PublicGoodsModel.load(path, **free)
    saved = first_keywords(model) | {"seed": model.seed}
    are_known = keywords.keys() <= {*saved, *OMITTED_AT_DEFAULT}
    asked = resolve(first_keywords(model) | keywords).keywords() if are_known else keywords
    for name, value in (asked | {"seed": length.pop("seed", model.seed)}).items():
        if name not in saved or repr(value) != repr(saved[name]):
            raise InputError(
                f"{flag_of(name)} differs from the checkpoint's. Leave it out to resume."
            )
    model.requested_length = length or getattr(model, "requested_length", {})
    if model.requested_length.get("steps", model.steps) < model.steps:
        raise InputError(
            f"The checkpoint is at step {model.steps:,} already. Give a larger --steps."
        )
    return model


def _advance(model: "PublicGoodsModel", keep_snapshots: bool) -> None:
    """Run to the end, with a snapshot at step 0 and each power of ten unless others are asked."""
    from pgg_abm.game.config.run_options import DEFAULT_MAX_STEPS
    from pgg_abm.progress import progress_bar

    steps = model.requested_length.get("steps")
    end = model.requested_length.get("max_steps", DEFAULT_MAX_STEPS) if steps is None else steps
    model.datacollector.check_room(steps - model.steps if steps else 0)
    takes_snapshots = keep_snapshots and not model.snapshot_every
    stops = [0, *(10**power for power in range(1, 13))] if takes_snapshots else []
    with progress_bar("steps", steps, model.steps) as update:

        def report(_: object) -> None:
            """Show the step and the level of cooperation on the progress bar."""
            update(model.steps, f"cooperation {model.cooperation:.4f}")

        for stop in [*(step for step in stops if model.steps <= step < end), end]:
            count = None if steps is None else stop - model.steps
            model.run(count, max_steps=stop, on_progress=report)
            if not model.running or stop == end:
                break
            model.snapshot()


def _summary(model: "PublicGoodsModel") -> dict[str, Any]:
    import numpy as np

    from pgg_abm.engines.data.measures import measure_names
    from pgg_abm.model.model import simulation_of

    simulation = simulation_of(model)
    further = simulation.settings.measure_labels
    names = (*measure_names(simulation.settings), *further, "steps", "stop_reason", "seed")
    playing = simulation.structure.playing
    sizes = {"sites" if simulation.structure.is_mobile else "players": playing.players}
    links = simulation.columns.links
    degrees = links.degrees if links else getattr(playing, "degrees", 1)  # A lattice has none.
    sizes["links"] = (int(np.sum(degrees)) if links else playing.links) // 2
    if not playing.has_centres:
        sizes["group_count"] = simulation.structure.group_count
    if alone := int(np.count_nonzero(degrees == 0)):
        sizes["isolated"] = alone
    return {name: getattr(model, name) for name in names} | sizes


def _write_outputs(model: "PublicGoodsModel", summary: dict[str, Any], out: Path) -> None:
    import numpy as np

    from pgg_abm.files.export import write_table
    from pgg_abm.model.model import first_keywords, simulation_of
    from pgg_abm.model.model_files import model_toml
    from pgg_abm.model.node_table import link_table, node_table
    from pgg_abm.plots import runs
    from pgg_abm.plots.style import save_figure

    simulation = simulation_of(model)
    checkpoint, outcome, toml, series, curves, pictures, arrays = (out / name for name in _OUTPUTS)
    model.save(checkpoint, overwrite=True)
    write_text(outcome, options.json_text(summary) + "\n", overwrite=True)
    text = model_toml(simulation.settings, model.seed, model.steps, first_keywords(model))
    write_text(toml, text, overwrite=True)
    table = model.datacollector.get_model_vars_dataframe().reset_index()
    write_table(table, series, overwrite=True)
    snapshots: dict[str, Any] = {f"step_{step}": state for step, state in model.snapshots.items()}
    with atomic_path(arrays, overwrite=True) as scratch:
        np.savez(scratch, **snapshots)
    save_figure(runs.plot_series(model), curves, overwrite=True)
    save_figure(runs.plot_snapshots(model), pictures, overwrite=True)
    plots = {_STATE: runs.plot_state, _DEGREES: runs.plot_degrees, _MEASURES: runs.plot_measures}
    tables = {_NODES: node_table, _LINKS: link_table}
    for name in _further_outputs(model):
        if name in tables:
            write_table(tables[name](simulation), out / name, overwrite=True)
        else:
            save_figure(plots[name](model), out / name, overwrite=True)
    if model.snapshot_every and simulation.structure.space.is_grid:
        from pgg_abm.plots.images import save_gif

        save_gif(model.snapshots, out / _ANIMATION, overwrite=True)


def _leave_checkpoint(model: "PublicGoodsModel", out: Path | None) -> None:
    path = out / CHECKPOINT if out else free_name(Path(CHECKPOINT))
    with uninterrupted():
        model.save(path, overwrite=out is not None)
        again = shlex.join(["pgg-abm", "run", "--resume", str(out or path)])
        click.echo(f"Interrupted at step {model.steps:,}. To continue: {again}", err=True)
