"""The files that a user can download of the frame on screen, and what they do not reproduce."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from pgg_abm.dashboard.lattice_state import LatticeState
from pgg_abm.files.export import csv_text
from pgg_abm.files.plugins import plugin_file
from pgg_abm.game.component import Component
from pgg_abm.game.config.settings import Settings
from pgg_abm.model.model_files import model_toml
from pgg_abm.plots.images import gif_bytes

Maker = Callable[[LatticeState], bytes | str]


def offered(state: LatticeState) -> dict[str, Maker]:
    """Return the function that makes each file, by the file's name."""
    files: dict[str, Maker] = {"snapshot.png": _snapshot, "animation.gif": _animation}
    files |= {"series.csv": _series, "settings.toml": _settings, "state.csv": _strategies}
    if not state.display.canvas.can_animate:
        del files["animation.gif"]
    if not state.run.simulation.in_python:  # Such players may hold what a frame does not.
        files["checkpoint.npz"] = _checkpoint
    return files


def caveats(state: LatticeState) -> list[str]:
    """Say why the command and the settings do not repeat the frame on screen, if they do not."""
    frame, found = state.frame, []
    if frame.painted_at is not None:
        has_checkpoint = "checkpoint.npz" in offered(state)
        resume = ", and Checkpoint the whole run, for --resume" * has_checkpoint
        found.append(
            f"Painted at step {frame.painted_at:,}: the command and the address no longer repeat "
            f"this run. State holds its strategies, for --initial{resume}."
        )
    if frame.changed_at is not None:
        found.append(
            f"Parameters changed midway, first at step {frame.changed_at:,}. These settings run "
            "from step 0, so they do not repeat what is shown."
        )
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
    layer = state.layer()
    return state.display.canvas.png(state.display.shaped(layer), layer.colouring)


def _animation(state: LatticeState) -> bytes:
    return gif_bytes(state.display.shaped(frame.strategy_layer) for frame in state.run.frames)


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
    return comments + model_toml(frame.settings, state.seed, frame.step)


def _strategies(state: LatticeState) -> str:
    frame, structure = state.frame, state.run.structure
    space = frame.settings.strategy_space
    cells = space.labels(structure.spread(frame.columns.strategies, 0))
    lines = [",".join(map(str, row)) for row in cells.reshape(len(cells), -1).tolist()]
    if structure.sites is not None:
        filler = space.text_of(0)
        lines.insert(0, f"# Empty sites hold {filler}. The same density and seed empty them again.")
    return "\n".join(lines) + "\n"


def _checkpoint(state: LatticeState) -> bytes:
    from pgg_abm.model.model import model_at  # Mesa takes seconds to import.

    frame = state.frame
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "c")
        model_at(frame.settings, state.seed, frame.step, frame.columns).save(path)
        return path.read_bytes()
