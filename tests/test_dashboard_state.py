"""What the pages do, without a browser."""

import numpy as np
import pytest
from support import series, wait_for

from pgg_abm import InputError, PublicGoodsModel
from pgg_abm.dashboard import live, planes
from pgg_abm.dashboard.lattice_state import PRESETS, LatticeState
from pgg_abm.dashboard.phase_state import PhaseState
from pgg_abm.game.settings import resolve


def test_a_long_run_keeps_bounded_and_true_records(monkeypatch):
    monkeypatch.setattr(live, "MAX_ROWS", 100)
    monkeypatch.setattr(live, "HISTORY_BYTES", 10 * 8 * 36)
    run = live.LiveRun(resolve({"size": 6, "mutation_rate": 0.1}), 1)
    for steps in [1, 7, 200] * 5:
        run.advance(steps)
    model = PublicGoodsModel(size=6, mutation_rate=0.1, rng=1, snapshot_every=1).run(1040)
    rows, snapshots = run.series(run.latest), model.snapshots
    assert 50 < len(rows) <= 101
    assert 3 < len(run.frames) <= 11
    assert (rows[0, 0], rows[-1, 0], run.frames[0].step) == (0, 1040, 0)
    assert (rows[:, 1:] == series(model).loc[rows[:, 0]]).all(axis=None)
    assert all((frame.strategies == snapshots[frame.step]).all() for frame in run.frames)


@pytest.mark.parametrize("topology", ["square", "honeycomb", "well-mixed"])
def test_the_totals_on_the_curve_are_those_that_are_played(topology):
    run = live.LiveRun(resolve({"size": 6, "topology": topology}), 1)
    run.advance(3)
    goods = 1 / (1 + np.exp(2.5 - run.totals(run.latest)))
    np.testing.assert_allclose(run.layer(run.latest, "public good").ravel(), goods)


@pytest.mark.thorough
def test_every_preset_and_choice_can_be_drawn():
    state = LatticeState({"size": 6})
    for name in PRESETS:
        state.set("preset", name)
        assert state.view_fields()[0]["text"] == name
    for field in state.game_fields():
        for choice in field["choices"] or ():
            state.set(field["name"], choice)
            state.step()
            assert len(state.charts()) == 3
            assert not state.form.refused
            assert not state.error


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("size", "16000", "to 400"),
        ("steps_per_frame", "1e9", "to 200"),
        ("topology", "edges.txt", "unknown"),
        ("update_rule", "birth-death", "asynchronous"),
        ("seed", "one", "whole number"),
    ],
)
def test_a_refused_entry_changes_nothing(name, text, message):
    state = LatticeState({"size": 6})
    state.step()
    frame = state.frame
    state.set(name, text)
    assert message in state.form.refused[name][1]
    assert state.frame is frame


def test_the_caps_hold_for_keywords_too():
    with pytest.raises(InputError, match="to 400"):
        LatticeState({"size": 5000})


def test_the_plane_is_simulated_only_while_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(planes, "_LEASE_SECONDS", 0.2)
    state = PhaseState({"size": 400}, None)
    state.tick()
    assert state.plane._thread.is_alive()
    wait_for(lambda: not state.plane._thread.is_alive())
    assert state.plane.pending
