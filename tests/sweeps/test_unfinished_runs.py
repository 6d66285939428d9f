"""Long runs within sweeps and searches, which are saved and go on where they were."""

import itertools
import os
import random
import shutil
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mobile_grammar import mobile_from_text
from support import (
    COMMAND,
    DATA,
    background_process,
    names_in,
    thorough_except,
    wait_for,
    write_file,
)

import pgg_abm as pgg
from pgg_abm.engines import simulation
from pgg_abm.files import archive
from pgg_abm.files.plugins import load_plugin
from pgg_abm.sweeps import dispatch, unfinished
from pgg_abm.sweeps.recording import RecordedRun

KEEPS = {"average_last": 25, "series_every": 4, "keep_states": True, "seed": 1}
STUDY = pgg.Study(model={"size": 8, "record_every": 3}, measures=["gini"], steps=60, **KEEPS)
CLASSES = """
import pgg_abm as pgg

class Seasons(pgg.PublicGoodsModel, name="seasons"):
    stock: float = pgg.state(1.0)
    has_a_lock: bool = pgg.parameter(False)
    def step(self):
        super().step()
        self.cost = 0.1 + 0.05 * self.rng.random()
        self.benefit_function = "linear" if self.steps > 20 else "sigmoid"
        self.stock += self.cooperation
        self.seen = [*getattr(self, "seen", []), self.random.random()][-9:]
        self.agents[0].strategy = self.seen[0]
        self.lock = object() if self.has_a_lock else None
        if self.steps == 7:
            self.reset_rng(5)
        self.running = self.steps < 44
"""


def sweep(study, out, **options):
    with ThreadPoolExecutor(1) as executor:
        return pgg.run_sweep(study, out, executor=executor, workers=1, progress=False, **options)


def sweep_to_the_end(study):
    assert any(not sweep(study, "out").failed for _ in range(100))


def assert_same_store(folder, expected):
    for load in (pgg.load_results, pgg.load_series):
        pd.testing.assert_frame_equal(load(folder), load(expected), check_exact=True)
    np.testing.assert_equal(*(pgg.load_states(it).to_dict() for it in (folder, expected)))
    assert not Path(folder, "unfinished").exists()


@pytest.fixture
def starts(monkeypatch):
    """A run fails in its third chunk of up to five steps. This lists where each try has started."""
    steps, run = [], RecordedRun.run

    def run_briefly(recorded, go_on):
        steps.append(recorded.simulation.step)
        chunks = itertools.count(1)

        def go_on_briefly():
            go_on()
            if next(chunks) == 3:
                raise TimeoutError
            return True

        return run(recorded, go_on_briefly)

    def turn_on(chunk_steps=5):
        monkeypatch.setattr(simulation, "_MAX_CHUNK_STEPS", chunk_steps)
        monkeypatch.setattr(unfinished.SaveTimer, "is_due", True)
        monkeypatch.setattr(RecordedRun, "run", run_briefly)
        return steps

    return turn_on


def with_model(**keywords):
    model = {"record_every": 3, **keywords}
    return pgg.Study(model=model, measures=["gini"], steps=60, **KEEPS)


@pytest.mark.parametrize(
    "model",
    thorough_except(
        [
            {"size": 8},
            {"size": 4, "engine": "agents", "model_class": "seasons"},
            {"size": 4, "engine": "agents", "game": "voluntary", "mutation_rate": 0.1},
            {"topology": "small-world", "players": 90, "degree": 2, "agent_class": "follower"},
            {"size": 6, "density": 0.5, "agent_class": "walker"},
        ],
        0,
        1,
        mesa=[1],
    ),
    ids=str,
)
def test_a_run_that_is_cut_short_again_and_again_is_stored_as_an_undisturbed_one(model, starts):
    load_plugin(write_file("classes.py", CLASSES))
    load_plugin(DATA / "linking_player.py")
    body = """
        def after_step(self):
            cell = self.random.choice(self.cell.neighborhood.cells)
            if cell.is_empty:
                self.move_to(cell)
    """
    type("Walker", (mobile_from_text(body),), {}, name="walker")
    sweep(study := with_model(**model), "expected")
    steps = starts()
    while sweep(study, "out").failed:
        assert pgg.load_failures("out")["error"].str.startswith("TimeoutError").all()
        assert len(steps) < 60
    assert len(steps) > 2
    assert steps == sorted({*steps})
    assert_same_store("out", "expected")


def test_a_run_without_a_length_settles_at_the_same_step(starts):
    study = pgg.Study(model={"cost": 0.2}, **KEEPS)
    sweep(study, "expected")
    steps = starts(chunk_steps=170)
    sweep_to_the_end(study)
    assert (len(steps) > 1, pgg.load_results("out")["stop_reason"][0]) == (True, "stationary")
    assert_same_store("out", "expected")


def test_the_runs_of_a_boundary_search_go_on_too(starts):
    def search(out):
        with ThreadPoolExecutor(1) as executor:
            study = pgg.Study(model={"size": 8}, steps=100, seed=1)
            options = {"executor": executor, "max_runs": 8, "progress": False}
            return pgg.find_boundary(study, out, "cost", 0.05, 0.9, **options)

    expected, steps = search("expected"), starts(chunk_steps=20)
    while (found := search("out"))["failed"].any():
        assert len(steps) < 100
    assert set(steps) == {0, 60}
    pd.testing.assert_frame_equal(found, expected)
    pd.testing.assert_frame_equal(pgg.load_results("out"), pgg.load_results("expected"))
    assert not Path("out/unfinished").exists()


def test_a_checkpoint_is_not_used_for_a_study_that_keeps_something_else(starts):
    steps = starts()
    sweep(pgg.Study(model=STUDY.model, steps=60, seed=1), "out")
    sweep(with_model(size=8, record_every=2), "out")
    sweep_to_the_end(STUDY)
    assert steps[:3] == [0, 0, 0]
    assert steps[3] > 0
    assert not Path("out/unfinished").exists()


def test_a_damaged_checkpoint_is_reported_and_its_run_starts_again(starts, monkeypatch):
    sweep(STUDY, "expected")
    starts()
    sweep(STUDY, "out")
    [path] = Path("out/unfinished").iterdir()
    with path.open("rb") as file:
        contents = archive.read_archive(file)
    del contents["series"]
    with path.open("wb") as file:
        archive.write_archive(file, contents)
    with pytest.warns(UserWarning, match="is damaged"):
        sweep_to_the_end(STUDY)
    assert_same_store("out", "expected")


def test_a_run_is_not_saved_if_its_checkpoint_would_lack_something(starts):
    load_plugin(write_file("classes.py", CLASSES))
    steps = starts()
    study = with_model(size=4, engine="agents", model_class="seasons", has_a_lock=True)
    with pytest.warns(UserWarning, match="Long runs are not saved.*attribute 'lock'"):
        sweep(study, "out")
        sweep(study, "out")
    assert steps == [0, 0]


def test_a_stored_checkpoint_of_format_1_is_gone_on_from(starts):
    sweep(STUDY, "expected")
    shutil.copytree(DATA / "unfinished-1", "out/unfinished")
    steps = starts(chunk_steps=60)
    sweep_to_the_end(STUDY)
    assert steps[0] > 0
    # The file's means come from a processor whose vectors may have had another width.
    pd.testing.assert_frame_equal(pgg.load_series("out"), pgg.load_series("expected"))
    pd.testing.assert_frame_equal(pgg.load_results("out"), pgg.load_results("expected"))


# Its runs are slow until the file `go` exists.
SLOW = """
import os, time
from dataclasses import dataclass
import pgg_abm as pgg

@dataclass(frozen=True)
class Slow(pgg.Measure, name="slow"):
    def __call__(self, frame):
        if not os.path.exists("go"):
            time.sleep(0.05)
            open(f"begun-{os.getpid()}", "w").close()
        return frame.strategies.max()
"""
SLOW_STUDY = """
seed = 1
steps = 4000
replicates = 2
measures = ["slow"]
series_every = 4
average_last = 3990
keep_states = true
[model]
size = 8
record_every = 4
"""
SWEEP = ("sweep", "study.toml", "--plugin", "slow.py", "--workers", 2, "--out")


def saved_steps():
    found = []
    for _, path in unfinished.files_in(Path("out/unfinished")):
        with path.open("rb") as file:
            found.append(archive.read_archive(file)["step"])
    return found


def assert_ends_as_undisturbed():
    write_file("go", "")
    load_plugin("slow.py")
    for out in ("out", "expected"):
        assert not sweep("study.toml", out).failed
    assert_same_store("out", "expected")


@pytest.mark.parametrize("is_script", thorough_except([False, True], 0))
def test_a_signal_to_all_processes_of_a_job_saves_its_runs_at_once(is_script):
    write_file("slow.py", SLOW)
    write_file("study.toml", SLOW_STUDY)
    script = "import slow, pgg_abm; pgg_abm.run_sweep('study.toml', 'out', workers=2)"
    command = (sys.executable, "-c", script) if is_script else (*COMMAND, *SWEEP, "out")
    with background_process(*command) as process:
        wait_for(lambda: len(list(Path().glob("begun-*"))) == 2)
        assert not saved_steps()
        os.killpg(process.pid, signal.SIGTERM)
        _, err = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in err) == (-15 if is_script else 130, False), err
    assert len(saved_steps()) == len(names_in("out/unfinished")) == 2
    if not is_script:
        assert_ends_as_undisturbed()


@pytest.mark.thorough
def test_a_sweep_that_is_killed_at_random_moments_makes_progress_and_ends_as_undisturbed():
    """Its workers spend much of their time in saves, so kills hit those too."""
    write_file("slow.py", SLOW.replace("0.05", "0.003"))
    write_file("study.toml", SLOW_STUDY.replace("4000", "12000"))
    rng, reached = random.Random(1), 0
    for _ in range(5):
        with background_process(*COMMAND, *SWEEP, "out", "--checkpoint-every", 0.001) as process:
            wait_for(lambda least=reached: len(now := saved_steps()) == 2 and min(now) > least)
            time.sleep(rng.random() / 2)
            os.killpg(process.pid, signal.SIGKILL)
        reached = max(saved_steps())
    write_file("out/unfinished/.partial-0-0.npz", "half")
    assert_ends_as_undisturbed()


def test_a_stop_stores_the_runs_that_end_meanwhile_and_names_workers_that_do_not_answer(
    monkeypatch,
):
    has_stopped, may_end, run = threading.Event(), threading.Event(), RecordedRun.run
    waits = iter([has_stopped, may_end])
    begun = threading.Barrier(3)

    def run_later(recorded, go_on):
        event = next(waits)
        begun.wait(60)
        event.wait(60)
        return run(recorded)

    def interrupt(*_, **__):
        begun.wait(60)
        monkeypatch.setattr(dispatch, "wait", wait)
        has_stopped.set()
        raise KeyboardInterrupt

    study = pgg.Study(model={"size": 3}, steps=1, replicates=2, seed=1)
    sweep(study, "compiled")
    monkeypatch.setattr(RecordedRun, "run", run_later)
    monkeypatch.setattr(dispatch, "wait", interrupt)
    monkeypatch.setattr(dispatch, "_SECONDS_TO_SAVE", 3)
    with ThreadPoolExecutor(2) as executor:
        with pytest.raises(KeyboardInterrupt), pytest.warns(UserWarning, match="not answered in 3"):
            pgg.run_sweep(study, "out", executor=executor, workers=2, progress=False)
        may_end.set()
    assert len(pgg.load_results("out")) == 1
