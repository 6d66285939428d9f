"""The files that a user can download of the frame on screen, and the commands that use them."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from PIL import Image

from pgg_abm.dashboard.charts import Drawing
from pgg_abm.dashboard.frames import LiveFrame
from pgg_abm.dashboard.images import image_of_frame, in_one_palette
from pgg_abm.dashboard.lattice_state import LatticeState
from pgg_abm.dashboard.pictures import GridPicture
from pgg_abm.files.export import csv_text
from pgg_abm.files.plugins import plugin_file
from pgg_abm.game.component import Component
from pgg_abm.game.config.settings import Settings
from pgg_abm.model.model_files import command_from_strategies, model_toml, run_command
from pgg_abm.plots.images import encoded, gif_bytes
from pgg_abm.plots.panels import evenly

Maker = Callable[[LatticeState], bytes | str]

_SETTINGS, _STATE, _CHECKPOINT = "settings.toml", "state.csv", "checkpoint.npz"
_MAX_GIF_PIXELS = 80_000_000


def offered(state: LatticeState) -> dict[str, Maker]:
    """Return the function that makes each file, by the file's name."""
    frame = state.frame
    # A file of strategies cannot say where mobile players are, or whom players have linked to.
    is_fixed = not (frame.structure.is_mobile or frame.structure.links_change)
    files: dict[str, tuple[Maker, bool]] = {
        "snapshot.png": (_snapshot, True),
        "animation.gif": (_animation, isinstance(state.picture, GridPicture)),
        "series.csv": (_series, True),
        _SETTINGS: (_settings, True),
        _STATE: (_strategies, is_fixed),
        _CHECKPOINT: (_checkpoint, not frame.state.losses),
    }
    return {name: make for name, (make, is_offered) in files.items() if is_offered}


def advice_on(name: str, frame: LiveFrame) -> Drawing | None:
    """Return the command that takes a file which was downloaded of a frame, under a heading."""
    settings, step = frame.settings, f"step {frame.step:,}"
    if name == _SETTINGS:
        return {"heading": f"To run {name}:", "text": run_command(frame.entered, name)}
    if name == _CHECKPOINT:
        command = run_command(settings, "--resume", name)
        return {"heading": f"To go on exactly from {step}:", "text": command}
    if name == _STATE:
        has_more = frame.columns.state or settings.has_model_class or frame.state.objects
        rest = ", with all other state as at step 0" * bool(has_more)
        command = command_from_strategies(settings, frame.seed, name)
        return {"heading": f"To start from the strategies of {step}{rest}:", "text": command}
    return None


def caveats(state: LatticeState) -> list[str]:
    """Say why the command and the settings do not repeat the frame on screen, if they do not."""
    frame, found = state.frame, []
    if frame.painted_at is not None:
        found.append(
            f"Painted at step {frame.painted_at:,}: the command and the address no longer repeat "
            "this run."
        )
    if frame.changed_at is not None:
        found.append(
            f"Parameters changed midway, first at step {frame.changed_at:,}. These settings run "
            "from step 0, so they do not repeat what is shown."
        )
    if found and _CHECKPOINT in offered(state):
        found.append("Download the Checkpoint to go on from here.")
    return found


def notes_on(settings: Settings, in_python: bool) -> list[str]:
    """Say what a command lacks for these settings, and why a run is slow."""
    spec, keywords = settings.agent_class, settings.keywords()
    parts = [
        *settings.plugins(),
        *[spec] * (not (spec.definition.is_default or spec.definition.opted_in)),
    ]
    nameless = [type(part).__name__ for part in parts if not part.name]
    nameless += [
        f"your {name.replace('_', ' ')}"
        for name, value in keywords.items()
        if isinstance(value, Component) and not getattr(value, "source", "")
    ]
    elsewhere = [type(part).__name__ for part in parts if part.name and not plugin_file(type(part))]
    notes = {
        f"A command cannot name {', '.join(nameless)}: repeat this run in Python.": nameless,
        f"The command needs --plugin with the file of {', '.join(elsewhere)}, unless that is "
        "an installed plug-in.": elsewhere,
        f"{type(spec).__name__} is not compiled, so it is slow.": in_python,
    }
    return [note for note, applies in notes.items() if applies]


def _snapshot(state: LatticeState) -> bytes:
    return encoded(_image(state, state.frame), "PNG")


def _animation(state: LatticeState) -> bytes:
    """It ends with the frame on screen."""
    frames = [frame for frame in state.run.frames if frame.step <= state.frame.step]
    last = _image(state, frames[-1])
    shown = evenly(len(frames), _MAX_GIF_PIXELS // (last.width * last.height))
    return gif_bytes(in_one_palette((_image(state, frames[index]) for index in shown), last))


def _image(state: LatticeState, frame: LiveFrame) -> Image.Image:
    return image_of_frame(state.picture, frame.columns, frame.step, state.panels(frame))


def _series(state: LatticeState) -> str:
    import pandas as pd

    run, frame = state.run, state.frame
    table = pd.DataFrame(run.series(frame), columns=["step", *run.measure_names])
    for name, rows in run.further_series(frame).items():
        table = table.merge(pd.DataFrame(rows, columns=["step", name]), how="left")
    return csv_text(table.astype({"step": int}))


def _settings(state: LatticeState) -> str:
    frame = state.frame
    comments = "".join(f"# {caveat}\n" for caveat in caveats(state))
    return comments + model_toml(frame.entered, frame.seed, frame.step)


def _strategies(state: LatticeState) -> str:
    frame = state.frame
    space, structure = frame.settings.strategy_space, frame.structure
    cells = space.labels(structure.spread(frame.columns.strategies, 0))
    lines = [",".join(map(str, row)) for row in cells.reshape(len(cells), -1).tolist()]
    if structure.sites is not None:
        filler = space.text_of(0)
        lines.insert(0, f"# Empty sites hold {filler}. The same density and seed empty them again.")
    return "\n".join(lines) + "\n"


def _checkpoint(state: LatticeState) -> bytes:
    frame = state.frame
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, _CHECKPOINT)
        frame.state.new_model(frame.entered.measures).save(path)
        return path.read_bytes()
