"""The folder that `run --out` fills: its lock, the room that it needs, and its files."""

import json
import math
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pgg_abm.cli import options
from pgg_abm.errors import InputError
from pgg_abm.files.atomic import atomic_path, remove_partial_files, writable_folder, write_text
from pgg_abm.files.locks import sole_writer, why_no_locks
from pgg_abm.spelling import spelled

if TYPE_CHECKING:
    from pgg_abm.model.model import PublicGoodsModel

CHECKPOINT = "checkpoint.npz"
_SUMMARY, _MODEL, _SERIES, _ARRAYS = "summary.json", "model.toml", "series.csv", "snapshots.npz"
_CURVES, _PICTURES, _ANIMATION = "series.png", "snapshots.png", "animation.gif"
_STATE, _DEGREES, _MEASURES = "state.png", "degrees.png", "measures.png"
_NODES, _LINKS = "nodes.csv", "links.csv"
_USUAL = (CHECKPOINT, _SUMMARY, _MODEL, _SERIES, _ARRAYS, _CURVES, _PICTURES)
_LARGE = (CHECKPOINT, _ARRAYS, _PICTURES, _ANIMATION, _STATE)
_LOCK = ".run.lock"

# These peaks were measured. A recorded value is also copied into arrays, a table and a figure.
_BYTES_PER_VALUE, _BYTES_TO_DRAW_A_SITE, _BYTES_TO_DRAW = 100, 24, 2**27
_LEAST_DISK_BYTES_PER_VALUE = 12  # It has 8 in the checkpoint, and at least "0.0," in the table.


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out of it. A disk without locks cannot do that."""
    writable_folder(out)
    refusal = f"Another run is writing to {out}. Wait for it, or choose another --out."
    with ExitStack() as stack:
        if not why_no_locks(out):
            stack.enter_context(sole_writer(out / _LOCK, refusal))
        for name in (*_USUAL, _ANIMATION, _STATE, _DEGREES, _MEASURES, _NODES, _LINKS):
            remove_partial_files(out / name)
        try:
            yield
        finally:
            if sys.platform == "win32":  # There, a file cannot be removed while it is open.
                stack.close()
            with suppress(OSError):
                (out / _LOCK).unlink()


def refuse_used(out: Path, model: "PublicGoodsModel | None" = None) -> None:
    """Refuse a folder with any file that a model writes. If it is None, check the usual files."""
    for name in _outputs_of(model) if model else (*_USUAL, _ANIMATION):
        if (out / name).exists():
            if (out / _LOCK).exists():
                with locked(out):  # This refuses in better words if that run is still going.
                    pass
            raise InputError(
                f"{out / name} already exists. Choose another --out, or go on with --resume {out}."
            )


def has_outputs(out: Path, model: "PublicGoodsModel") -> bool:
    """Say whether the files of the model's present step have all been written."""
    try:
        is_current = json.loads((out / _SUMMARY).read_bytes())["steps"] == model.steps
        return is_current and all((out / name).exists() for name in _outputs_of(model))
    except (OSError, ValueError, LookupError):
        return False


def check_room(out: Path, model: "PublicGoodsModel", end: int) -> None:
    """Refuse a run to the step `end` if its files could not be written, or not be opened again."""
    from pgg_abm.files.archive import BYTES_PER_LISTED_NUMBER
    from pgg_abm.memory import require_memory
    from pgg_abm.model.model import simulation_of
    from pgg_abm.plots.images import bytes_for_gif

    simulation = simulation_of(model)
    settings, sites = simulation.settings, simulation.structure.space.sites
    columns = len(model.datacollector.model_reporters) + 1
    values, held_values = (step // settings.record_every * columns for step in (end, model.steps))
    every = settings.snapshot_every
    snapshots, held_snapshots = (
        step // every + 2 if every else math.ceil(math.log10(step + 1)) + 1
        for step in (end, model.steps)
    )
    of_series = _BYTES_PER_VALUE * values - BYTES_PER_LISTED_NUMBER * held_values
    of_snapshots = 8 * sites * (snapshots - held_snapshots + 2)
    if _ANIMATION in _outputs_of(model):
        of_snapshots += bytes_for_gif(snapshots, sites)
    fix = f"Raise {spelled('record_every' if of_series > of_snapshots else 'snapshot_every')}."
    if of_series <= of_snapshots and not every:
        fix = f"Use fewer players, or leave {spelled('out')} out."
    what = f"Keeping and writing the results of {end:,} steps"
    need = of_series + of_snapshots + _BYTES_TO_DRAW_A_SITE * sites + _BYTES_TO_DRAW
    require_memory(need, what, fix)
    # The snapshots are in two files.
    least = 2 * 8 * sites * (snapshots - 1) + _LEAST_DISK_BYTES_PER_VALUE * values
    if least > (free := shutil.disk_usage(out).free):
        raise InputError(
            f"{what} needs at least {least / 1e6:,.0f} MB on the disk of {out}, and "
            f"{free / 1e6:,.0f} MB is free. {fix}"
        )


def write_outputs(out: Path, model: "PublicGoodsModel", summary: dict[str, Any]) -> None:
    """Write all files. If one fails, write the others but the summary, and then raise its error."""
    writers, failures = _writers(model), []
    # Under a cap on memory, the first table of pandas may reserve much of what is still free.
    for name in sorted(_outputs_of(model), key=lambda name: name not in _LARGE):
        try:
            if name != _SUMMARY:
                writers[name](out / name, overwrite=True)
        except (OSError, InputError, MemoryError) as error:
            failures.append(error)
    if failures:
        raise failures[0]
    # It comes last, since it shows that the run is complete.
    write_text(out / _SUMMARY, options.json_text(summary) + "\n", overwrite=True)


def mark_unfinished(out: Path) -> None:
    """Remove the summary of a run that is being extended, so that no job takes it for ended."""
    (out / _SUMMARY).unlink(missing_ok=True)


def _outputs_of(model: "PublicGoodsModel") -> list[str]:
    from pgg_abm.model.model import simulation_of
    from pgg_abm.players.link_usage import may_change_links

    simulation = simulation_of(model)
    settings, is_grid = simulation.settings, simulation.structure.space.is_grid
    links_change = may_change_links(settings)
    is_graph = links_change or not is_grid
    wanted = {
        _STATE: simulation.columns.state or simulation.columns.model_state,
        _DEGREES: is_graph or settings.has_gaps or settings.is_mobile,
        _MEASURES: settings.measures,
        _NODES: is_graph,
        _LINKS: links_change,
        _ANIMATION: settings.snapshot_every and is_grid,
    }
    return [*_USUAL, *(name for name, is_wanted in wanted.items() if is_wanted)]


def _writers(model: "PublicGoodsModel") -> dict[str, Callable[..., None]]:
    """Return what writes each file, given its path and `overwrite`."""
    import numpy as np

    from pgg_abm.files.export import write_table
    from pgg_abm.model.model import first_keywords, simulation_of
    from pgg_abm.model.model_files import model_toml
    from pgg_abm.model.node_table import link_table, node_table
    from pgg_abm.plots import runs
    from pgg_abm.plots.images import save_gif
    from pgg_abm.plots.style import save_figure

    simulation = simulation_of(model)

    def lazily(write: Callable[..., None], make: Callable[[], object]) -> Callable[..., None]:
        return lambda path, overwrite: write(make(), path, overwrite=overwrite)

    def write_arrays(path: Path, overwrite: bool) -> None:
        arrays: dict[str, Any] = {f"step_{step}": it for step, it in model.snapshots.items()}
        with atomic_path(path, overwrite=overwrite) as scratch:
            np.savez(scratch, **arrays)

    toml = model_toml(simulation.settings, model.seed, model.steps, first_keywords(model))
    tables: dict[str, Callable[[], object]] = {
        _SERIES: lambda: model.datacollector.get_model_vars_dataframe().reset_index(),
        _NODES: partial(node_table, simulation),
        _LINKS: partial(link_table, simulation),
    }
    plots = {
        _CURVES: runs.plot_series,
        _PICTURES: runs.plot_snapshots,
        _STATE: runs.plot_state,
        _DEGREES: runs.plot_degrees,
        _MEASURES: runs.plot_measures,
    }
    return {
        CHECKPOINT: model.save,
        _MODEL: partial(write_text, text=toml),
        _ARRAYS: write_arrays,
        _ANIMATION: lazily(save_gif, lambda: model.snapshots),
        **{name: lazily(write_table, make) for name, make in tables.items()},
        **{name: lazily(save_figure, partial(plot, model)) for name, plot in plots.items()},
    }
