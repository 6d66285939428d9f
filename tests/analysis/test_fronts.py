import numpy as np
import pytest
from PIL import Image
from support import thorough_except

import pgg_abm as pgg
from pgg_abm import InputError, PublicGoodsModel

# Sites per step, by (c/b, steepness), from a separate trial: 200 x 200, 200 steps, 8 seeds.
TRIAL = {
    (0.1, 1): (0.179, 0.247, -0.144),
    (0.1, 10): (0.250, 0.242, 0.181),
    (0.15, 1): (0.099, 0.119, 0.031),
}
DUELS = ((0.55, 0.1), (1, 0.1), (0.55, 1))


def stripes(shift):
    """Three stripes of 20 columns. Every other row's middle front lies two columns further on."""
    lattice = np.tile(np.repeat([0.1, 0.55, 1.0], 20), (60, 1))
    lattice[::2, 20:22] = 0.1
    return np.roll(lattice, shift, axis=1)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_made_up_front_across_the_periodic_boundary(direction):
    snapshots = {2 * frame: stripes(direction * 7 * frame) for frame in range(20)}
    front = pgg.track_front(snapshots, 0.1, 0.55)
    assert front.positions.tolist() == [21 + direction * 7 * frame for frame in range(20)]
    assert front.roughness.tolist() == [1] * 20
    assert (front.speed, front.speed_error) == (direction * 3.5, 0)
    seam = pgg.track_front(snapshots, 1, 0.1)
    assert (seam.positions[0], seam.speed, seam.roughness.max()) == (0, direction * 3.5, 0)


def test_the_error_of_the_speed_by_hand():
    front = pgg.track_front({0: stripes(0), 1: stripes(1), 2: stripes(4)}, 0.55, 1)
    assert (front.speed, front.speed_error) == (2, 1)  # moves of 1 and 3


def test_a_front_that_is_not_there():
    with pytest.raises(InputError, match="no single stripe of 0.1 has one of 1 on its right"):
        pgg.track_front({0: stripes(0)}, 0.1, 1)
    assert len(pgg.track_front({0: stripes(0), 1: np.ones((60, 60))}, 0.55, 1).steps) == 1


@pytest.mark.parametrize(("cost", "steepness"), thorough_except(TRIAL, 2))
def test_speeds_against_the_trial(cost, steepness):
    speeds, errors = pgg.invasion_matrix([0.55, 1, 0.1], cost=cost, steepness=steepness)
    assert (speeds == -speeds.T).all(axis=None)
    for duel, expected in zip(DUELS, TRIAL[cost, steepness], strict=True):
        found, error = speeds.loc[duel], errors.loc[duel]
        if expected > 0.2:
            # The trial's stripe ran out: 100 columns eaten from both sides in 200 steps cap its
            # figure at 0.25. Ours is the speed while the front exists; theirs is the area won.
            assert found > expected
            keywords = {"size": 200, "initial": "stripes", "stripes": duel, "imitation_error": 0}
            ends = [
                PublicGoodsModel(**keywords, cost=cost, steepness=steepness, rng=it)
                .run(200)
                .strategies
                for it in range(8)
            ]
            gains = [((end == duel[0]).mean() - 0.5) / 2 for end in ends]
            found, error = np.mean(gains), np.std(gains, ddof=1) / np.sqrt(8)
        assert found == pytest.approx(expected, abs=4 * np.sqrt(2) * error + 0.0005)


def test_gif():
    model = PublicGoodsModel(size=30, initial="stripes", snapshot_every=5, rng=1).run(12)
    pgg.save_gif(model.snapshots, "run.gif")
    with Image.open("run.gif") as gif:
        assert gif.n_frames == 4
        assert gif.convert("RGB").getpixel((gif.width - 1, 0)) == (253, 231, 36)  # viridis at 1
    with pytest.raises(FileExistsError):
        pgg.save_gif(model.snapshots, "run.gif")
