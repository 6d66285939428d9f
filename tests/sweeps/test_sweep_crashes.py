"""Sweeps under real signals, dead workers, a full disk and a real Dask cluster."""

import dataclasses
import os
import resource
import signal
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest
from support import (
    COMMAND,
    DATA,
    background_process,
    free_port,
    run_python,
    sweep_in_process,
    wait_for,
    write_file,
)

from pgg_abm import InputError, Study, load_failures, load_results, run_sweep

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
    from distributed import Client

    write_file("study.toml", STUDY + "benefit_function = 'saturating'")
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    quiet = {"stdout": None, "stderr": None}
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    worker = (
        sys.executable,
        "-m",
        "distributed.cli.dask_worker",
        address,
        "--nthreads",
        1,
        "--no-nanny",
        *loopback,
    )
    with (
        background_process(
            sys.executable,
            "-m",
            "distributed.cli.dask_scheduler",
            "--port",
            port,
            *loopback,
            **quiet,
        ),
        background_process(*worker, **quiet) as doomed,
        background_process(*worker, **quiet),
    ):
        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        with background_process(
            *COMMAND, *SWEEP[:4], "--scheduler", address, "--plugin", plugin
        ) as process:
            wait_for(finished)
            doomed.kill()
            wait_until_the_gaps_close()
            process.terminate()
            _, err = process.communicate(timeout=120)
    assert (process.returncode, "Traceback" in err) == (130, False), err
    assert load_failures("out").empty
    assert_same_as_undisturbed()
