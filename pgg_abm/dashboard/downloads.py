"""What repeats the frame on screen: its command, what that cannot repeat, and files."""

import io
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pgg_abm.dashboard.lattice_state import LatticeState
from pgg_abm.dashboard.live import Frame
from pgg_abm.dashboard.pictures import Layer
from pgg_abm.files.export import csv_text
from pgg_abm.files.plugins import plugin_file
from pgg_abm.game.component import Component
from pgg_abm.game.config.settings import Settings
from pgg_abm.model.model_files import model_toml
from pgg_abm.plots import graphs, shares, style
from pgg_abm.plots.images import gif_bytes, png_bytes

Maker = Callable[[LatticeState], bytes | str]


def offered(state: LatticeState) -> dict[str, Maker]:
    """Return what makes each file, by its name."""
    files: dict[str, Maker] = {"snapshot.png": _snapshot, "animation.gif": _animation}
    files |= {"series.csv": _series, "settings.toml": _settings, "state.csv": _strategies}
    if state.ground.is_graph:
        del files["animation.gif"]
    if not state.run.simulation.in_python:  # such players may hold what a frame does not
        files["checkpoint.npz"] = _checkpoint
    return files


def caveats(state: LatticeState) -> list[str]:
    frame, found = state.frame, []
    if frame.painted_at is not None:
        resume = ", and Checkpoint the whole run, for --resume" * (
            "checkpoint.npz" in offered(state)
        )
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
    parts = [*settings.plugins(), *[spec] * (not (spec.is_default or spec.definition.opted_in))]
    nameless = [type(it).__name__ for it in parts if not it.name]
    nameless += [
        f"your {name.replace('_', ' ')}"
        for name, it in keywords.items()
        if isinstance(it, Component) and not getattr(it, "source", "")
    ]
    elsewhere = [type(it).__name__ for it in parts if it.name and not plugin_file(type(it))]
    notes = {
        f"A command cannot name {', '.join(nameless)}: repeat this run in Python.": nameless,
        f"The command needs --plugin with the file of {', '.join(elsewhere)}, unless that is "
        "an installed plug-in.": elsewhere,
        f"{type(spec).__name__} is not compiled, so it is slow.": in_python,
    }
    return [note for note, applies in notes.items() if applies]


def _snapshot(state: LatticeState) -> bytes:
    layer, ground = state.layer(), state.ground
    if not ground.is_graph:
        return png_bytes(ground.shaped(layer), *layer.limits, enlarge=True)
    with style.styled():
        figure, axes = style.new_figure(1, 1, (6, 6))
        dots = graphs.drawer(ground.graph, scale=6)(axes[0, 0], layer.values, layer.limits)
        dots.set(**shares.colouring(layer.names) if layer.names else {})
        figure.savefig(buffer := io.BytesIO(), format="png", dpi=150)
    return buffer.getvalue()


def _animation(state: LatticeState) -> bytes:
    return gif_bytes(state.ground.shaped(_strategies_in(it)) for it in state.run.frames)


def _strategies_in(frame: Frame) -> Layer:
    return Layer("strategy", frame.columns.strategies, names=frame.settings.strategy_space.names)


def _series(state: LatticeState) -> str:
    import pandas as pd

    run, frame = state.run, state.frame
    table = pd.DataFrame(run.series(frame), columns=["step", *run.columns])
    for name, rows in run.further_series(frame).items():
        table = table.merge(pd.DataFrame(rows, columns=["step", name]), how="left")
    return csv_text(table.astype({"step": int}))


def _settings(state: LatticeState) -> str:
    frame = state.frame
    comments = "".join(f"# {it}\n" for it in caveats(state))
    return comments + model_toml(frame.settings, state.seed, frame.step)


def _strategies(state: LatticeState) -> str:
    frame, structure = state.frame, state.run.structure
    values, names = (
        structure.spread(frame.columns.strategies, 0),
        frame.settings.strategy_space.names,
    )
    cells = np.array(names)[values] if names else values
    lines = [",".join(map(str, row)) for row in cells.reshape(len(cells), -1).tolist()]
    if structure.sites is not None:
        filler = names[0] if names else 0
        lines.insert(0, f"# Empty sites hold {filler}. The same density and seed empty them again.")
    return "\n".join(lines) + "\n"


def _checkpoint(state: LatticeState) -> bytes:
    from pgg_abm.model.model import model_at  # Mesa takes seconds to import

    frame = state.frame
    with tempfile.TemporaryDirectory() as folder:
        model_at(frame.settings, state.seed, frame.step, frame.columns).save(
            path := Path(folder, "c")
        )
        return path.read_bytes()
