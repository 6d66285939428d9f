"""Node positions that follow a graph's changing links, a little in each frame."""

from typing import NamedTuple

import numpy as np

from pgg_abm.game.numerics import Array, Floats
from pgg_abm.plots import graphs

MAX_MOVE = 0.02  # Positions lie between -1 and 1, so this is a hundredth of the picture.
_GRAVITY = 1.0  # It keeps nodes without links in sight.
_DAMPING = 0.3
_SETTLING_FRAMES = 100


class MovingLayout(NamedTuple):
    """A spring layout that takes one round for each frame, until the links stop changing."""

    positions: Floats  # These follow the springs, but are scaled to fill the picture.
    springs: Floats
    edges: Array
    frames_left: int = 0

    def following(self, edges: Array) -> "MovingLayout":
        """Return the layout of the next frame, given its links."""
        frames_left = self.frames_left if np.array_equal(edges, self.edges) else _SETTLING_FRAMES
        if not frames_left:
            return self
        ends, other_ends = np.concatenate([edges, edges[:, ::-1]]).T
        forces = graphs.spring_forces(self.springs, ends, other_ends) - _GRAVITY * self.springs
        # A node with many links is held stiffly, and would overshoot with a full move.
        stiffness = 2 + np.bincount(ends, minlength=len(forces))[:, None]
        springs = self.springs + graphs.limited(_DAMPING * forces / stiffness, MAX_MOVE)
        moves = graphs.limited((graphs.centred(springs) - self.positions) / 2, MAX_MOVE)
        return MovingLayout(self.positions + moves, springs, edges, frames_left - 1)
