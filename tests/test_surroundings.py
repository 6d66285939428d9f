"""Damaged caches, full disks, narrow encodings and small machines."""

import json
import os
import subprocess
from pathlib import Path

import pytest
from support import COMMAND, run_python, write_file

import pgg_abm as pgg
from pgg_abm import InputError, PublicGoodsModel, memory

# Prints the values of a kernel with two signatures and of a formula, and the kernel's compilations.
CACHED = """
from pgg_abm import Linear
from pgg_abm.engines.formulas.formula import Formula
from pgg_abm.engines.data.stream import draw_unit
from numpy import int32
values = [draw_unit(kind(1), 2, 3, 4) for kind in (int, int32)] + [Formula(Linear(4))(2.0, 5)]
print(values, sum(draw_unit.stats.cache_misses.values()))
"""


def cached(before=""):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").absolute())}
    values, misses = run_python("-c", before + CACHED, env=environment).rsplit(" ", 1)
    return values, int(misses)


@pytest.mark.thorough
def test_a_damaged_cache_costs_a_compilation_and_nothing_else():
    def flip_a_bit(content):
        return content[:3000] + bytes([content[3000] ^ 1]) + content[3001:]

    values, misses = cached()
    assert (values.endswith("1.6]"), misses) == (True, 2)
    for pattern, damage in (("*.nbi", lambda _: b""), ("*.nbc", flip_a_bit)):
        for file in Path("cache").rglob(pattern):
            file.write_bytes(damage(file.read_bytes()))
        assert cached() == (values, 2)
    first, second = sorted(Path("cache").rglob("*draw_unit*.nbc"))
    second.write_bytes(first.read_bytes())
    assert cached() == (values, 1)


@pytest.mark.skipif(os.name != "posix", reason="It limits the size of files.")
def test_a_cache_that_cannot_be_written_is_done_without():
    full_disk = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (2000, 2000))"
    assert cached(before=full_disk)[0].endswith("1.6]")
    assert not list(Path("cache").rglob("*.nbc"))


def command(*arguments, **variables):
    words = [*COMMAND, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, env=os.environ | variables, timeout=300)


def test_without_the_compiler_a_message_says_how_to_debug():
    done = command("run", "--steps", 1, NUMBA_DISABLE_JIT="1")
    assert done.returncode == 2
    assert done.stderr.startswith(b"Error: NUMBA_DISABLE_JIT is set")
    assert b"breakpoint()" in done.stderr


@pytest.mark.thorough
def test_output_may_be_in_an_encoding_without_greek():
    done = command("reproduce", "--figure", 6, "--out", "κ", PYTHONIOENCODING="cp1252")
    assert done.returncode == 0, done.stderr
    assert b"\\u03b" in done.stdout
    assert json.loads(Path("κ/claims.json").read_bytes())


def test_only_an_interrupt_exits_130(cli, monkeypatch):
    def cut_short(*_, **__):
        raise EOFError

    monkeypatch.setattr(PublicGoodsModel, "run", cut_short)
    with pytest.raises(EOFError):
        cli("run", "--steps", 1)


@pytest.mark.parametrize(
    ("line", "root", "limit", "use"),
    [
        ("0::/slurm/job/step", "", "memory.max", "anon"),
        ("4:cpu,memory:/slurm/job/step", "memory", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_the_memory_check_reads_the_jobs_own_limit(monkeypatch, line, root, limit, use):
    monkeypatch.setattr(memory, "_OWN_GROUPS", write_file("own", f"9:pids:/other\n{line}\n"))
    monkeypatch.setattr(memory, "_GROUPS_ROOT", Path("groups"))
    for folder, size in (("", 2**50), ("slurm/job", 2**29), ("slurm/job/step", "max")):
        write_file(Path("groups", root, folder, limit), f"{size}\n")
        write_file(Path("groups", root, folder, "memory.stat"), f"file 5\n{use} {2**28}\n")
    with pytest.raises(InputError, match="size=3000 .* 0.25 GiB is free"):
        PublicGoodsModel(size=3000)


def test_the_memory_check_counts_the_workers(monkeypatch):
    monkeypatch.setattr(memory, "_group_headrooms", lambda: [100 * 1000**2])  # two runs of 40 MB
    monkeypatch.setattr("loky.cpu_count", lambda: 8)
    study = pgg.Study(model={"size": 1000}, steps=1, replicates=8)
    with pytest.raises(InputError, match="workers=3 needs about 0.11 GiB.* Lower workers to 2"):
        pgg.run_sweep(study, "out", workers=3)
    assert pgg.estimate_sweep(study).workers == 2
