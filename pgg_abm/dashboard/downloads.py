"""The files that a user can download of the frame on screen."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from PIL import Image

from pgg_abm.dashboard.commands import CHECKPOINT, SETTINGS, STATE, caveats
from pgg_abm.dashboard.frames import LiveFrame
from pgg_abm.dashboard.grid_picture import GridPicture
from pgg_abm.dashboard.images import image_of_frame, in_one_palette
from pgg_abm.dashboard.lattice_state import LatticeState
from pgg_abm.dashboard.layers import with_common_limits
from pgg_abm.files.export import csv_text
from pgg_abm.model.model_files import model_toml
from pgg_abm.plots.images import encoded, gif_bytes
from pgg_abm.plots.panels import evenly

Maker = Callable[[LatticeState], bytes | str]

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
        SETTINGS: (_settings, True),
        STATE: (_strategies, is_fixed),
        CHECKPOINT: (_checkpoint, not frame.state.losses),
    }
    return {name: make for name, (make, is_offered) in files.items() if is_offered}


def _snapshot(state: LatticeState) -> bytes:
    frame = state.frame
    image = image_of_frame(state.picture, frame.columns, frame.step, state.view.layers(frame))
    return encoded(image, "PNG")


def _animation(state: LatticeState) -> bytes:
    """It ends with the frame on screen, and its colours mean the same in every frame."""
    frames = [frame for frame in state.run.frames if frame.step <= state.frame.step]
    rescale = with_common_limits(map(state.view.layers, frames))

    def image_of(frame: LiveFrame) -> Image.Image:
        pairs = rescale(state.view.layers(frame))
        return image_of_frame(state.picture, frame.columns, frame.step, pairs)

    last = image_of(frames[-1])
    shown = evenly(len(frames), _MAX_GIF_PIXELS // (last.width * last.height))
    return gif_bytes(in_one_palette((image_of(frames[index]) for index in shown), last))


def _series(state: LatticeState) -> str:
    import pandas as pd

    run, frame = state.run, state.frame
    table = pd.DataFrame(run.series(frame), columns=["step", *run.measure_names])
    for name, rows in run.further_series(frame).items():
        table = table.merge(pd.DataFrame(rows, columns=["step", name]), how="left")
    return csv_text(table.astype({"step": int}))


def _settings(state: LatticeState) -> str:
    frame = state.frame
    comments = "".join(f"# {caveat}\n" for caveat in caveats(frame))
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
        path = Path(folder, CHECKPOINT)
        frame.state.new_model(frame.entered.measures).save(path)
        return path.read_bytes()
