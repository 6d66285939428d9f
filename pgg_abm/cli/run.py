"""The command `run`, which runs or resumes one model and writes its outputs."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pgg_abm.cli import options, run_folder
from pgg_abm.cli.run_folder import CHECKPOINT
from pgg_abm.errors import InputError, NetworkWarning
from pgg_abm.files.atomic import free_name
from pgg_abm.interpreter import import_and_freeze
from pgg_abm.interrupts import uninterrupted
from pgg_abm.spelling import flag_of, shell_command

if TYPE_CHECKING:
    from pgg_abm.model.model import PublicGoodsModel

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
@options.checkpoint_option
@options.json_option
def run(
    model_file: Path | None,
    out: Path | None,
    resume: Path | None,
    as_json: bool,
    flags: dict[str, str],
    checkpoint_every: float | None = None,
) -> None:
    """Run one model and print its outcome.

    Give the settings as flags, in MODEL.toml, or both; a flag wins over the file. A checkpoint is
    written at a Ctrl-C, and with --out every ten minutes. --resume continues from it, and --steps
    then still counts from step 0.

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
    if checkpoint_every is not None and not out:
        raise click.UsageError("--checkpoint-every needs --out DIR, the folder for the checkpoint.")
    is_fresh = not (resume and out and resume.resolve() == (out / CHECKPOINT).resolve())
    if out and is_fresh:
        run_folder.refuse_used(out)
    has_new_length = bool(length.keys() - {"seed"})
    import_and_freeze("pgg_abm.model.model")
    if out:
        import_and_freeze("pgg_abm.plots.runs")
    with ExitStack() as locks:
        if out and not is_fresh and out.is_dir():  # Another run may be writing the checkpoint.
            locks.enter_context(run_folder.locked(out))
        model = _resumed(resume, keywords, length) if resume else _started(keywords, length)
        if checkpoint_every is not None:
            from pgg_abm.model.save_timer import checked_interval

            # The stop rule would watch a bare number, as it does those of a model class.
            model.requested_saving = {"every": checked_interval(checkpoint_every)}
        if out and is_fresh:  # The folder is made only now, when the settings have proved good.
            locks.enter_context(run_folder.locked(out))
            run_folder.refuse_used(out, model)
        if is_fresh or has_new_length or not _lacks_only_files(model, out):
            _advance(model, out, is_fresh)
        with _saved_if_interrupted(model, out):
            summary = _summary(model)
            try:
                _print_outcome(summary, as_json)
            finally:  # Neither a closed terminal nor a full disk may cost both.
                if out:
                    run_folder.write_outputs(out, model, summary)
    if out and not as_json:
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


def _lacks_only_files(model: "PublicGoodsModel", out: Path | None) -> bool:
    """Say whether a model has ended itself, and was killed before its files were written.

    Resuming such a model would otherwise take it past its end.
    """
    return bool(out and model.stop_reason == "stopped" and not run_folder.has_outputs(out, model))


def _advance(model: "PublicGoodsModel", out: Path | None, is_fresh: bool) -> None:
    """Run to the end. With a folder, keep a recent checkpoint there from the first step on."""
    steps = model.requested_length.get("steps")
    model.datacollector.check_room(steps - model.steps if steps else 0)
    if out is None:
        _take_steps(model, None, lambda: None)
        return
    from pgg_abm.model.model import is_stop_requested
    from pgg_abm.model.save_timer import SaveTimer

    run_folder.check_room(out, model, steps or model.steps)
    timer, path = SaveTimer(getattr(model, "requested_saving", {}).get("every")), out / CHECKPOINT
    model.stop_reason = None
    model.save(path, overwrite=not is_fresh)  # A kill must not lose a new --steps.
    run_folder.mark_unfinished(out)
    is_only_at_start = is_fresh

    def save_if_due() -> None:
        nonlocal is_only_at_start
        if timer.is_due and not is_stop_requested(model):
            with timer.saving("The run goes on without a new checkpoint."):
                model.save(path, overwrite=True)
                is_only_at_start = False

    try:
        _take_steps(model, out, save_if_due)
    except Exception:
        if is_only_at_start:  # It would block the folder once the mistake has been corrected.
            path.unlink()
        raise


def _take_steps(
    model: "PublicGoodsModel", out: Path | None, after_chunk: Callable[[], None]
) -> None:
    """With a folder, take a snapshot at step 0 and each power of ten unless others are asked."""
    from pgg_abm.game.config.run_options import DEFAULT_MAX_STEPS
    from pgg_abm.progress import progress_bar

    steps = model.requested_length.get("steps")
    end = model.requested_length.get("max_steps", DEFAULT_MAX_STEPS) if steps is None else steps
    takes_snapshots = out and not model.snapshot_every
    stops = [0, *(10**power for power in range(1, 13))] if takes_snapshots else []
    with _saved_if_interrupted(model, out), progress_bar("steps", steps, model.steps) as update:

        def report(_: object) -> None:
            """Show the step and the level of cooperation on the progress bar."""
            update(model.steps, f"cooperation {model.cooperation:.4f}")
            after_chunk()

        for stop in [*(step for step in stops if model.steps <= step < end), end]:
            count = None if steps is None else stop - model.steps
            model.run(count, max_steps=stop, on_progress=report)
            if not model.running or stop == end:
                break
            model.snapshot()


@contextmanager
def _saved_if_interrupted(model: "PublicGoodsModel", out: Path | None) -> Iterator[None]:
    """After a Ctrl-C, write a checkpoint and print the command that continues from it."""
    from pgg_abm.model.model import is_stop_requested

    try:
        yield
    except KeyboardInterrupt:
        path = out / CHECKPOINT if out else free_name(Path(CHECKPOINT))
        if is_stop_requested(model):
            model.stop_reason, model.running = "stopped", False
        with uninterrupted():
            model.save(path, overwrite=out is not None)
            again = ["pgg-abm", "run", "--resume", str(out or path), *options.plugin_flags()]
            with suppress(OSError):
                click.echo(
                    f"Interrupted at step {model.steps:,}. To continue: {shell_command(again)}",
                    err=True,
                )
        raise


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


def _print_outcome(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        click.echo(options.json_text(summary))
        return
    click.echo(f"{_ENDINGS[summary['stop_reason']]} at step {summary['steps']:,}.")
    width = max(map(len, summary)) + 2
    for name, value in summary.items():
        click.echo(f"  {name:<{width}}{value:{'.6g' if isinstance(value, float) else ''}}")
