"""Runs that are killed, warned, or short of room, and the commands that go on with them."""

import errno
import json
import os
import random
import re
import shlex
import shutil
import signal
import subprocess
import time
from collections import namedtuple
from functools import partial
from pathlib import Path

import click
import numpy as np
import pytest
from support import (
    COMMAND,
    background_process,
    names_in,
    run_python,
    thorough_except,
    wait_for,
    write_file,
)

from pgg_abm import PublicGoodsModel, load_results, memory, run_sweep, spelling
from pgg_abm.cli import command, run_folder
from pgg_abm.files import archive, atomic
from pgg_abm.model import save_timer

# Until the file `go` exists, it sleeps after each chunk. With `stall`, it stops within a save.
SLOW = """
import os, pathlib, time, pgg_abm
from pgg_abm.files import archive
take, write = pgg_abm.PublicGoodsModel._take, archive.write_archive
def take_slowly(model, count, until_uniform):
    if not os.path.exists("go"):
        count = 1
        time.sleep(0.01)
    take(model, count, until_uniform)
    pathlib.Path("begun").touch()
def write_and_stall(file, *rest):
    write(file, *rest)
    if os.path.exists("stall"):
        file.truncate(file.tell() // 2)
        os.rename("stall", "stalled")
        time.sleep(100)
pgg_abm.PublicGoodsModel._take, archive.write_archive = take_slowly, write_and_stall
"""
RUN = ("run", "--size", 20, "--seed", 1, "--steps", 3000, "--record-every", 7, "--measures", "gini")
QUICK = ("run", "--size", 4, "--seed", 1, "--engine", "agents")
needs_posix = pytest.mark.skipif(os.name != "posix", reason="It needs signals, limits or fcntl.")


def saved_step(folder="out"):
    with Path(folder, "checkpoint.npz").open("rb") as file:
        return archive.read_archive(file)["step"]


def assert_same_files(folder, expected):
    assert names_in(folder) == names_in(expected)
    for path in Path(expected).iterdir():
        if path.suffix != ".npz":
            assert Path(folder, path.name).read_bytes() == path.read_bytes(), path.name
    ours, theirs = (dict(np.load(Path(it, "snapshots.npz"))) for it in (folder, expected))
    np.testing.assert_equal(ours, theirs)


@needs_posix
@pytest.mark.parametrize("kills", thorough_except([1, 5], 0))
def test_a_run_that_is_killed_at_any_moment_ends_with_the_files_of_an_undisturbed_one(cli, kills):
    assert cli(*RUN, "--out", "expected").status == 0
    write_file("slow.py", SLOW)
    words, rng = (*RUN, "--out", "out", "--checkpoint-every", 0.02), random.Random(1)
    for kill in range(kills):
        Path("begun").unlink(missing_ok=True)
        with background_process(*COMMAND, *words, "--plugin", "slow.py") as process:
            wait_for(Path("begun").exists)
            start = saved_step()
            wait_for(lambda start=start: saved_step() > start)  # It has remembered its interval.
            assert "Another run is writing" in cli(*words).err
            time.sleep(rng.random() / 2)
            if kill % 2 == 0:
                write_file("stall", "")
                wait_for(lambda: not Path("stall").exists())
            process.kill()
        words = ("run", "--resume", "out")
    assert 0 < saved_step() < 3000
    assert list(Path("out").glob(".partial*"))
    assert cli(*words).status == 0
    assert_same_files("out", "expected")


@needs_posix
@pytest.mark.parametrize("name", thorough_except(["SIGUSR1", "SIGHUP", "SIGUSR2", "SIGXCPU"], 0))
def test_a_schedulers_signal_saves_at_once_and_the_printed_command_goes_on(name):
    write_file("my class.py", SLOW)
    number, flags = getattr(signal, name), ("--out", "it's", "--plugin", "my class.py")
    heed = partial(signal.signal, number, signal.SIG_DFL)  # Under nohup, SIGHUP is ignored.
    with background_process(*COMMAND, *RUN, *flags, preexec_fn=heed) as process:
        wait_for(Path("begun").exists)
        assert saved_step("it's") == 0
        for _ in range(20):  # Some schedulers repeat theirs, which must not spoil the save.
            process.send_signal(number)
        _, err = process.communicate(timeout=60)
    assert (saved_step("it's") > 0, "Traceback" in err) == (True, False), err
    words = shlex.split(err.rpartition("To continue: ")[2])
    assert words == ["pgg-abm", "run", "--resume", "it's", "--plugin", "my class.py"]
    write_file("go", "")
    run_python("-m", "pgg_abm", *words[1:])
    assert saved_step("it's") == 3000


@needs_posix
def test_a_signal_that_is_ignored_stays_so(cli, monkeypatch):
    seen = []
    monkeypatch.setattr(
        run_folder, "refuse_used", lambda *_: seen.append(signal.getsignal(signal.SIGHUP))
    )
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        cli(*QUICK, "--noise", 1, "--steps", 0, "--out", "out")
    finally:
        signal.signal(signal.SIGHUP, before)
    assert set(seen) == {signal.SIG_IGN}


def test_commands_are_quoted_for_cmd_exe(monkeypatch):
    monkeypatch.setattr(spelling.sys, "platform", "win32")
    words = ["pgg-abm", "C:\\runs\\a.py", "C:\\my runs\\", "R&D", "it's"]
    quoted = 'pgg-abm C:\\runs\\a.py "C:\\my runs\\\\" "R&D" "it\'s"'
    assert spelling.shell_command(words) == quoted


STOPPING = """
import pgg_abm
class Stopping(pgg_abm.PublicGoodsModel, name="stopping"):
    fails: bool = pgg_abm.parameter(False)
    checkpoint_every: int = pgg_abm.parameter(3)
    def step(self):
        super().step()
        self.running = self.steps < self.checkpoint_every
        assert self.running or not self.fails
"""


def test_a_model_that_has_ended_itself_gets_its_files_after_a_kill_and_takes_no_step(cli):
    own = ("--plugin", write_file("stopping.py", STOPPING))
    flags = (*own, "--model-class", "stopping", "--checkpoint-every", 4, "--steps", 50)
    ended = cli(*QUICK, *flags, "--out", "expected", "--json")
    steps = json.loads(ended.out)["steps"]
    assert (
        steps
        == PublicGoodsModel(model_class="stopping", checkpoint_every=4, size=4, engine="agents")
        .run(50)
        .steps
        < 50
    )
    Path("out").mkdir()
    shutil.copy("expected/checkpoint.npz", "out")
    assert cli("run", *own, "--resume", "out").status == 0
    assert_same_files("out", "expected")
    assert json.loads(cli("run", *own, "--resume", "out", "--json").out)["steps"] > steps


def test_a_run_that_fails_leaves_its_folder_free_for_the_corrected_one(cli):
    flags = ("--plugin", write_file("stopping.py", STOPPING), "--model-class", "stopping")
    assert cli(*QUICK, *flags, "--fails", "--out", "out").status != 0
    assert names_in("out") == []


def test_the_outcome_is_printed_and_the_other_files_are_written_if_the_disk_fills(cli, monkeypatch):
    def save(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(
        np,
        "savez",
        lambda file, real=np.savez, **arrays: (
            save() if isinstance(file, Path) else real(file, **arrays)
        ),
    )
    done = cli(*QUICK, "--steps", 2, "--out", "out")
    assert (done.status, "Finished at step 2" in done.out, "No space" in done.err) == (
        1,
        True,
        True,
    )
    assert {"series.png", "summary.json"} & {*names_in("out")} == {"series.png"}


def test_a_run_that_is_extended_has_no_summary_until_it_ends(cli, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    cli(*QUICK, "--steps", 2, "--out", "out")
    with monkeypatch.context() as patch:
        patch.setattr(PublicGoodsModel, "run", interrupt)
        assert cli("run", "--resume", "out", "--steps", 5).status == 130
    assert "summary.json" not in names_in("out")
    cli("run", "--resume", "out")
    assert json.loads(Path("out/summary.json").read_text())["steps"] == 5


def test_the_files_are_written_if_the_outcome_cannot_be_printed(cli, monkeypatch):
    def echo(*_, **__):
        monkeypatch.setattr(click, "echo", real)
        raise OSError(errno.EIO, "The terminal has gone")

    real = click.echo
    monkeypatch.setattr(click, "echo", echo)
    cli(*QUICK, "--steps", 2, "--out", "out")
    assert json.loads(Path("out/summary.json").read_text())["steps"] == 2


def test_a_save_that_fails_does_not_end_the_run(cli, monkeypatch):
    real = PublicGoodsModel.save

    def save(model, path, overwrite):
        if model.steps == 1:
            raise OSError(errno.EDQUOT, "Disk quota exceeded")
        real(model, path, overwrite=overwrite)

    monkeypatch.setattr(PublicGoodsModel, "save", save)
    monkeypatch.setattr(save_timer.SaveTimer, "is_due", True)
    with pytest.warns(UserWarning, match="goes on without a new checkpoint"):
        command.main([*map(str, QUICK), "--steps", "3", "--out", "out"], standalone_mode=False)
    assert saved_step() == 3


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--size 10 --steps 16500000", "results of 16,500,000 steps.*--record-every"),
        ("--size 10 --steps 20000 --snapshot-every 1", "--snapshot-every"),
        ("--size 6500 --steps 1 --measures clusters", "42,250,000 players"),
    ],
)
def test_what_would_not_fit_in_the_end_is_refused_at_the_start(cli, monkeypatch, flags, words):
    monkeypatch.setattr(memory, "_headrooms", lambda: [3.5 * 2**30])
    monkeypatch.delattr(PublicGoodsModel.__base__, "run")
    done = cli("run", *flags.split(), "--out", "out")
    assert (done.status, bool(re.search(words, done.err))) == (2, True), done.err


def test_a_disk_that_is_too_small_is_refused_at_the_start(cli, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(10**6))
    assert "1 MB is free" in cli(*QUICK, "--steps", 10**5, "--out", "out").err


@needs_posix
@pytest.mark.thorough
def test_what_a_job_writes_under_a_cap_it_can_open_under_that_cap():
    import resource

    def status(cap, *arguments):
        def limit():
            resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))

        words = [*COMMAND, "run", *map(str, arguments), "--threads", "1"]
        done = subprocess.run(words, capture_output=True, text=True, preexec_fn=limit, check=False)
        assert done.returncode == 0 or "Keeping" in done.stderr, done.stderr
        return done.returncode

    flags = ("--size", 1000, "--steps", 50, "--snapshot-every", 1, "--out", "out")
    caps = range(800 * 2**20, 2000 * 2**20, 100 * 2**20)
    lowest = next(cap for cap in caps if status(cap, *flags) == 0)
    assert lowest > caps[0]
    assert status(lowest, "--resume", "out") == 0


def test_by_default_a_slow_save_lengthens_the_interval(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(save_timer.time, "monotonic", lambda: now[0])
    timer, saving = save_timer.SaveTimer(None), []
    while now[0] < 10**5:
        now[0] += 1
        if timer.is_due:
            with timer.saving(""):
                saving.append(now[0])
                now[0] += 60
    assert saving[0] == 600
    assert 0.019 < 60 / np.diff(saving).mean() <= 0.02


@needs_posix
@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
def test_a_disk_without_locks_is_named_and_takes_a_single_run(cli, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.lockf", refuse)
    write_file("study.toml", "steps = 1")
    write_file("old/results.sqlite", "")
    for use in (lambda: run_sweep("study.toml", "sweep"), lambda: load_results("old")):
        with pytest.raises(OSError, match=f"does not support file locks .{os.strerror(number)}"):
            use()
    assert cli(*QUICK, "--steps", 1, "--out", "out").status == 0


def test_data_for_a_file_that_is_open_elsewhere_is_kept_under_another_name(monkeypatch):
    replace = Path.replace

    def as_on_windows(path, target):
        if target.exists():
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(path, target)

    write_file("table.csv", "old")
    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(PermissionError, match="The new data is in table-2.csv"):
        atomic.write_text("table.csv", "new", overwrite=True)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {
        "table.csv": "old",
        "table-2.csv": "new",
    }


def test_the_stop_rule_does_not_watch_the_interval_between_checkpoints(cli):
    write_file("calm.py", "import pgg_abm\nclass Calm(pgg_abm.PublicGoodsModel, name='calm'): ...")
    flags = ("--plugin", "calm.py", "--model-class", "calm", "--checkpoint-every", 5)
    assert cli(*QUICK, *flags, "--steps", 3, "--out", "out").status == 0
    with Path("out/checkpoint.npz").open("rb") as file:
        assert archive.read_archive(file)["own_series"] == {}
