"""Each command, address, download and action refers to the frame on screen."""

import collections
import io
import json
import random
import shlex

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from dashboard_support import chart, controls, file, paint, shown, site, stepped
from PIL import Image, ImageSequence
from support import recorded_series, thorough_except

from pgg_abm import Player, PublicGoodsModel, state
from pgg_abm.dashboard import commands, downloads, lessons
from pgg_abm.dashboard.charts import round_limits
from pgg_abm.dashboard.lattice_state import LatticeState
from pgg_abm.dashboard.presets import PRESETS
from pgg_abm.model.model_files import command_line

QUICK_PRESETS = ("Fig. 6: stripes", "Room to cooperate", "Environmental feedback")


def assert_shows(page, model):
    assert page.frame.step == model.steps
    [(layer, _), *_] = page.view.layers(page.frame)
    np.testing.assert_array_equal(layer.values, model.strategies.ravel())
    assert page.frame.measures["mean_payoff"] == model.mean_payoff


def outcome(cli, command, *flags):
    done = cli(*shlex.split(command)[1:], *flags, "--json")
    assert done.status == 0, done.err
    return [json.loads(done.out)[name] for name in ("cooperation", "mean_payoff")]


def outcome_of(frame):
    return [frame.measures[name] for name in ("cooperation", "mean_payoff")]


@pytest.mark.parametrize("name", thorough_except([*PRESETS], *map([*PRESETS].index, QUICK_PRESETS)))
def test_all_that_a_preset_offers_is_of_the_frame_shown(name, cli):
    page, rng = LatticeState({}), random.Random(name)
    page.set("view.preset", name)
    smaller = {"players": 30} if "players" in shown(page) else {"size": 12}
    page.apply({key: str(value) for key, value in smaller.items()})
    earlier, seed = rng.randint(1, 4), page.seed
    for _ in range(6):
        page.step()
    page.set("noise", "2")
    paint(page, controls(page)["view.paint_with"]["choices"][1], 3, (0.5, 0.5))
    page.step()
    assert (len(commands.caveats(page.frame)), page.error) == (3, "")
    edited, page_after = page.frame, file(page, "checkpoint.npz").rename("edited.npz")
    page.step()
    after_edits = outcome_of(page.frame)

    page.scrub(earlier)
    frame, keywords = page.frame, PRESETS[name].keywords | smaller
    classes = {it: lessons.classes_of(it)[keywords[it]] for it in keywords if it.endswith("_class")}
    model = PublicGoodsModel(rng=seed, **keywords | classes).run(earlier)
    assert_shows(page, model)
    assert (commands.caveats(page.frame), shown(page)["noise"]) == ([], f"{model.noise:g}")
    linked = site(page.address()[0]).page
    for _ in range(earlier):
        linked.step()
    assert_shows(linked, model)
    files = {it: file(page, it) for it in downloads.offered(page)}
    series = pd.read_csv(files["series.csv"], index_col="step")
    pd.testing.assert_frame_equal(series, recorded_series(model).astype(float), rtol=1e-12)
    page.step()
    assert_shows(page, model.run(1))
    assert (len(page.run.frames), chart(page, "")["marks"]) == (earlier + 2, [])

    def command_for(name):
        return commands.advice_on(name, frame)["text"]

    assert outcome(cli, command_line(frame.entered, frame.seed, earlier)) == outcome_of(frame)
    assert outcome(cli, command_for("settings.toml")) == outcome_of(frame)
    resume = command_for("checkpoint.npz")
    assert outcome(cli, resume, "--steps", earlier + 1) == outcome_of(page.frame)
    resume = resume.replace("checkpoint.npz", page_after.name)
    assert outcome(cli, resume, "--steps", edited.step + 1) == after_edits
    if name not in ("Migration", "Ecological cycles", "Rewiring"):
        cooperation, payoff = outcome(cli, command_for("state.csv"), "--steps", 0)
        assert cooperation == frame.measures["cooperation"]
        # A model class has the state of step 0 again, on which payoffs depend.
        if not frame.settings.has_model_class:
            assert payoff == frame.measures["mean_payoff"]


def test_the_command_for_a_state_leaves_out_the_keywords_of_the_first_start(cli):
    page = stepped(2, size=6, initial="stripes", stripes=(0.2, 0.9))
    file(page, "state.csv")
    command = commands.advice_on("state.csv", page.frame)["text"]
    assert outcome(cli, command, "--steps", 0) == outcome_of(page.frame)


def test_a_change_and_a_stroke_act_on_the_frame_shown():
    page, model = stepped(6, size=6), PublicGoodsModel(size=6, rng=1)
    page.scrub(4)
    page.set("cost", "-1")
    assert (len(page.run.frames), page.frame.step) == (7, 4)  # A refusal drops no frame.
    page.set("cost", "0.4")
    page.step()
    model.run(4).configure(cost=0.4)
    assert_shows(page, model.run(1))

    page.scrub(2)
    paint(page, "1", 0, (0.25, 0.1))
    page.step()
    model = PublicGoodsModel(size=6, rng=1).run(2)
    model.strategies = np.where(np.arange(36).reshape(6, 6) == 1, 1, model.strategies)
    assert_shows(page, model.run(1))
    assert (shown(page)["cost"], [*page.run.marks]) == ("0.1", [(2, "painted")])


def test_reset_takes_the_settings_of_the_frame_shown():
    page = stepped(2, size=6)
    page.set("cost", "0.4")
    page.scrub(1)
    page.reset()
    assert (page.frame.step, shown(page)["cost"]) == (0, "0.1")


def test_going_back_restores_generators_and_undeclared_attributes():
    class Moody(Player):
        def step(self):
            self.mood = getattr(self, "mood", 0) + self.random.random()
            self._next_strategy = (self.mood + self.model.rng.random()) % 1

    class Drifting(PublicGoodsModel, name="drifting"):
        level: float = state(0.0)

        def step(self):
            self.walk = [*getattr(self, "walk", []), self.rng.random()]
            self.level = self.cost = sum(self.walk) / 10
            super().step()

    for keywords in ({"agent_class": Moody}, {"model_class": Drifting}):
        page = stepped(5, size=4, **keywords)
        page.scrub(2)
        page.step()
        assert_shows(page, PublicGoodsModel(size=4, rng=1, **keywords).run(3))


def test_a_run_that_cannot_go_back_says_so_and_keeps_its_frames():
    class Queueing(PublicGoodsModel, name="queueing"):
        def step(self):
            self.past = collections.deque([1])
            super().step()

    page = stepped(3, size=4, model_class=Queueing)
    page.scrub(1)
    page.step()
    assert "cannot go on from this earlier frame" in page.error
    assert "'past'" in page.error
    assert (page.frame.step, len(page.run.frames)) == (1, 4)
    assert "checkpoint.npz" not in downloads.offered(page)
    assert "There is no Checkpoint" in commands.notes_on(page.frame, False)[-1]
    page.scrub(3)
    assert page.error == ""


def test_images_have_the_layer_shown_up_to_the_frame_shown_and_a_key():
    page = stepped(5, size=10)
    page.set("view.colour_by", "payoff")
    page.scrub(3)
    images = {
        name: [
            np.array(it.convert("RGB")).astype(int)
            for it in ImageSequence.Iterator(Image.open(io.BytesIO(file(page, name).read_bytes())))
        ]
        for name in ("animation.gif", "snapshot.png")
    }
    assert len(images["animation.gif"]) == 4
    payoffs = np.array([PublicGoodsModel(size=10, rng=1).run(it).payoffs for it in range(4)])
    spans = {"animation.gif": payoffs, "snapshot.png": payoffs[3:]}
    for name, step in (*(("animation.gif", it) for it in range(4)), ("snapshot.png", 0)):
        image, (low, high) = images[name][step], round_limits(spans[name])
        expected = mpl.colormaps["viridis"]((spans[name][step] - low) / (high - low), bytes=True)[
            ..., :3
        ]
        np.testing.assert_allclose(image[20:400:40, 20:400:40], expected, atol=10)
        for end in mpl.colormaps["viridis"]([0.0, 1.0], bytes=True)[:, :3]:
            assert (np.abs(image[400:] - end).max(axis=2) < 10).any()
