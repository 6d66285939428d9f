"""Sweeps under real signals, dead workers, a full disk and a real Dask cluster."""

import contextlib
import dataclasses
import os
import resource
import signal
import sys
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, protocol
from support import (
    COMMAND,
    DATA,
    background_process,
    free_port,
    run_python,
    sweep_in_process,
    thorough_except,
    wait_for,
    write_file,
)

from pgg_abm import InputError, PublicGoodsModel, Study, load_failures, load_results, run_sweep
from pgg_abm.files.plugins import load_plugin
from pgg_abm.sweeps import backends, dispatch
from pgg_abm.sweeps.worker import pack_input

# Far too long to end before a test has dealt its blows.
STUDY = "replicates = 100000\nseed = 1\nsteps = 1000\n[model]\nsize = 50\n"
SWEEP = ("sweep", "study.toml", "--out", "out", "--workers", 2)


def undisturbed(study, folder):
    sweep_in_process(study, folder)
    return load_results(folder)


def finished():
    return set(load_results("out")["replicate"]) if Path("out/results.sqlite").exists() else set()


def wait_until_the_gaps_close():
    """Wait for every run that may have been under way, and for later ones."""
    wanted = set(range(max(finished()) + 150))
    wait_for(lambda: finished() >= wanted)


def assert_same_as_undisturbed():
    study = dataclasses.replace(Study.from_file("study.toml"), replicates=max(finished()) + 1)
    pd.testing.assert_frame_equal(
        undisturbed(study, "out"), undisturbed(study, "expected"), check_exact=True
    )


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_it_survives_kills_of_the_main_process_and_of_a_worker_and_ctrl_c():
    write_file("study.toml", STUDY)
    with background_process(*COMMAND, *SWEEP) as process:
        seen = wait_for(finished)
        with pytest.raises(InputError, match="Another sweep is writing"):
            run_sweep("study.toml", "out")
        children = psutil.Process(process.pid).children()
        process.kill()
        wait_for(lambda: not any(map(alive, children)))
    kept = finished()
    assert seen <= kept

    with background_process(*COMMAND, *SWEEP) as process:
        wait_for(lambda: finished() > kept)
        main = psutil.Process(process.pid)
        next(it for it in main.children() if "LokyProcess" in " ".join(it.cmdline())).kill()
        wait_until_the_gaps_close()
        children = main.children()
        os.killpg(process.pid, signal.SIGINT)
        _, err = process.communicate(timeout=120)
        wait_for(lambda: not any(map(alive, children)))
    assert (process.returncode, "Traceback" in err) == (130, False), err
    assert "the same command continues" in err
    assert load_failures("out").empty
    assert_same_as_undisturbed()


@pytest.mark.thorough
def test_a_full_disk_loses_nothing(cli):
    write_file("study.toml", "seed = 1\nreplicates = 2000\nsteps = 1\n[model]\nsize = 3")
    expected = undisturbed("study.toml", "expected")

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (80_000, 80_000))

    with background_process(*COMMAND, *SWEEP, preexec_fn=limit_files) as process:
        _, err = process.communicate(timeout=120)
    assert (process.returncode, "full disk" in err, "Traceback" in err) == (1, True, False)
    assert 0 < len(finished()) < 2000
    assert cli(*SWEEP).status == 0
    pd.testing.assert_frame_equal(load_results("out"), expected, check_exact=True)


FLAKY = """
import os
from dataclasses import dataclass
from pgg_abm import BenefitFunction

@dataclass(frozen=True)
class Flaky(BenefitFunction, name="flaky"):
    fault: str = ""
    def __call__(self, total, group_size):
        if self.fault and not os.path.exists("mended"):
            os._exit(1) if self.fault == "crash" else 1 / 0
        return total / group_size
"""


@pytest.mark.thorough
def test_failed_runs_are_recorded_and_retried(cli):
    write_file("flaky.py", FLAKY)
    write_file(
        "study.toml",
        "steps = 2\n[model]\nsize = 3\nbenefit_function = 'flaky'\n[sweep]\nfault = ['', "
        "'raise', 'crash']",
    )
    with background_process(*COMMAND, *SWEEP[:-1], 1, "--plugin", "flaky.py") as process:
        out, err = process.communicate(timeout=200)
    assert (process.returncode, "1 new, 0 done before, 2 failed" in out) == (1, True)
    assert err.count("cannot be compiled") == 1
    errors = load_failures("out").set_index("fault")["error"]
    assert "worker died" in errors["crash"]
    assert "ZeroDivisionError" in errors["raise"]
    write_file("mended", "")
    assert "2 new, 1 done before, 0 failed" in cli(*SWEEP, "--plugin", "flaky.py").out
    assert load_failures("out").empty


def test_a_script_needs_no_main_guard_and_may_bring_a_spawn_pool():
    script = (
        (DATA / "plugin.py").read_text()
        + """
import concurrent.futures, multiprocessing, pgg_abm as pgg
study = pgg.Study(model={"size": 4, "update_rule": "greedy"}, replicates=3, steps=5, seed=1)
if __name__ != "__mp_main__":
    pgg.run_sweep(study, "ours", workers=1)
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pgg.run_sweep(study, "theirs", executor=pool)
    ours, theirs = map(pgg.load_results, ["ours", "theirs"])
    print(len(ours), ours.equals(theirs))
"""
    )
    assert run_python(write_file("script.py", script)).split() == ["3", "True"]


@pytest.mark.thorough
def test_dask_with_a_plug_in_and_a_worker_killed_midway(plugin):
    write_file("study.toml", STUDY + "benefit_function = 'saturating'")
    with dask_cluster(2) as (address, (doomed, _), _):
        flags = ("--scheduler", address, "--plugin", plugin)
        with background_process(*COMMAND, *SWEEP[:4], *flags) as process:
            wait_for(finished)
            doomed.kill()
            wait_until_the_gaps_close()
            process.terminate()
            _, err = process.communicate(timeout=120)
    assert (process.returncode, "Traceback" in err) == (130, False), err
    assert load_failures("out").empty
    assert_same_as_undisturbed()


@contextlib.contextmanager
def dask_cluster(workers):
    """Yield a real scheduler's address, its workers, and a function that starts another."""
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with contextlib.ExitStack() as stack:

        def start(kind, *flags):
            words = (sys.executable, "-m", f"distributed.cli.dask_{kind}", *flags, *loopback)
            return stack.enter_context(background_process(*words, stdout=None, stderr=None))

        def start_worker():
            return start("worker", address, "--nthreads", 1, "--no-nanny")

        start("scheduler", "--port", port)
        started = [start_worker() for _ in range(workers)]
        with Client(address, timeout=60) as client:
            client.wait_for_workers(workers, timeout=60)
        yield address, started, start_worker


KILLER = """
import os
from dataclasses import dataclass
from pgg_abm import Measure

@dataclass(frozen=True)
class Killer(Measure, name="killer"):
    def __call__(self, frame):
        return os._exit(1) if len(frame.strategies) == 16 else 0.0
"""


@pytest.mark.thorough
def test_on_dask_a_run_kills_three_workers_and_the_sweep_says_when_it_has_none(monkeypatch):
    load_plugin(write_file("killer.py", KILLER))
    monkeypatch.setattr(backends, "_SECONDS_WITHOUT_WORKERS", 0)
    study = Study(sweep={"size": [3, 4, 5]}, measures=["killer"], steps=1, seed=1)
    with dask_cluster(2) as (address, workers, start_worker), warnings.catch_warnings():

        def on_warning(message, *_, **__):
            if "has no worker" in str(message) and len(workers) == 2:
                workers.extend([start_worker(), start_worker()])

        warnings.simplefilter("always")
        warnings.showwarning = on_warning
        report = run_sweep(study, "out", scheduler=address, progress=False)
        assert sorted(worker.poll() or 0 for worker in workers) == [0, 1, 1, 1]
    assert (report.finished, load_failures("out")["size"].tolist()) == (2, [4])


@pytest.mark.thorough
def test_on_dask_a_graph_is_sent_once_to_each_worker():
    sent_bytes, dumps = [], protocol.dumps

    def count(*arguments, **options):
        frames = dumps(*arguments, **options)
        sent_bytes.extend(memoryview(frame).nbytes for frame in frames)
        return frames

    graph = nx.random_regular_graph(10, 20_000, seed=1)
    study = Study(model={"topology": graph}, replicates=40, steps=1, seed=1)
    with dask_cluster(2) as (address, *_), pytest.MonkeyPatch.context() as patch:
        patch.setattr(protocol, "dumps", count)
        patch.setattr(dispatch, "_MAX_RUNS_PER_TASK", 1)
        assert run_sweep(study, "out", scheduler=address, progress=False).finished == 40
        with Client(address) as client:
            logs = client.run(lambda dask_worker: dask_worker.transfer_incoming_log)
    size = len(pack_input(PublicGoodsModel(topology=graph).topology))
    assert size < sum(sent_bytes) < 2 * size
    assert sum(entry["total"] for log in logs.values() for entry in log) < 1.5 * size


CLIPPED = """
from dataclasses import dataclass
import numpy as np
from pgg_abm import BenefitFunction

@dataclass(frozen=True)
class Clipped(BenefitFunction, name="clipped"):
    def __call__(self, total, group_size):
        return np.clip(total, 0, 2)
"""


@pytest.mark.parametrize("folder", thorough_except(["lib", "modules/site-packages"], 0))
def test_a_plug_in_may_call_a_numpy_that_is_on_the_pythonpath(folder):
    """A cluster's `module load` puts it there."""
    Path(folder).mkdir(parents=True)
    for path in Path(np.__file__).parent.parent.glob("numpy*"):
        Path(folder, path.name).symlink_to(path)
    script = f"""{CLIPPED}
import pgg_abm as pgg
assert {folder!r} in np.__file__
study = pgg.Study(model={{"size": 3, "benefit_function": "clipped", "engine": "agents"}}, steps=1)
print(pgg.run_sweep(study, "out", workers=1).finished)
"""
    paths = os.pathsep.join([str(Path(folder).absolute()), os.environ.get("PYTHONPATH", "")])
    assert run_python(write_file("own.py", script), env=os.environ | {"PYTHONPATH": paths}) == "1\n"


def test_a_failure_in_a_worker_quotes_the_line_of_the_users_file():
    text = "import pgg_abm\nclass Own(pgg_abm.Player, name='own'):\n    def step(self): 1 / 0"
    load_plugin(write_file("own.py", text))
    model = {"size": 3, "agent_class": "own", "engine": "agents"}
    run_sweep(Study(model=model, steps=1), "out", workers=1, progress=False)
    assert "own.py, line 3:\n    def step(self): 1 / 0" in load_failures("out")["error"][0]
