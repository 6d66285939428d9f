import json
import os
import shlex
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from support import (
    COMMAND,
    DATA,
    background_process,
    recorded_series,
    run_python,
    wait_for,
    write_file,
)

from pgg_abm import PublicGoodsModel


def test_flags_win_over_the_file_and_match_python(cli):
    write_file(
        "model.toml",
        "seed = 3\nsteps = 20\n[model]\nsize = 8\ncost = 0.5\nbenefit_function = 'step'",
    )
    summary = json.loads(cli("run", "model.toml", "--cost", "0.2", "--inclusive", "--json").out)
    model = PublicGoodsModel(size=8, cost=0.2, benefit_function="step", inclusive=True, rng=3).run(
        20
    )
    assert (summary.pop("players"), summary.pop("links")) == (64, 128)
    assert summary == {name: getattr(model, name) for name in summary}
    assert summary.keys() >= {"cooperation", "variance", "steps", "stop_reason", "seed"}
    assert [file.name for file in Path().iterdir()] == ["model.toml"]


def test_outputs_repeat_the_run_and_are_not_overwritten(cli):
    result = cli("run", "--size", 20, "--seed", 1, "--out", "out")
    model = PublicGoodsModel(size=20, rng=1).run()
    assert f"Stationary at step {model.steps:,}" in result.out
    assert "steps" in result.err
    written = pd.read_csv("out/series.csv", index_col="step")
    np.testing.assert_allclose(written, recorded_series(model), rtol=1e-12)
    with np.load("out/snapshots.npz") as snapshots:
        assert snapshots.files[:3] == ["step_0", "step_10", "step_100"]
        assert (snapshots[f"step_{model.steps}"] == model.strategies).all()
    for picture in ("series", "snapshots"):
        with Image.open(f"out/{picture}.png") as image:
            assert len(image.getcolors(10**6)) > 50
    assert (
        json.loads(cli("run", "out/model.toml", "--json").out)["cooperation"] == model.cooperation
    )
    again = cli("run", "--out", "out")
    assert (again.status, "--resume out" in again.err) == (2, True)


def test_a_graph_is_run_and_drawn(cli):
    write_file("edges.txt", "1 2\n2 3\n3 1\n3 4\n")
    assert cli("run", "--topology", "edges.txt", "--steps", 5, "--out", "out").status == 0
    assert PublicGoodsModel.load("out/checkpoint.npz").strategies.shape == (4,)


@pytest.mark.skipif(os.name != "posix", reason="It sends signals.")
@pytest.mark.parametrize(
    ("number", "out"), [(signal.SIGINT, []), (signal.SIGTERM, ["--out", "out"])]
)
def test_an_interrupted_run_continues_from_its_checkpoint(cli, monkeypatch, number, out):
    # The plug-in only tells us that stepping has begun. The printed command loads it here too.
    monkeypatch.setattr(PublicGoodsModel, "_take", PublicGoodsModel._take)
    write_file(
        "begun.py",
        "import pathlib, pgg_abm\n"
        "take = pgg_abm.PublicGoodsModel._take\n"
        "def tell(model, *rest):\n    take(model, *rest)\n    pathlib.Path('begun').touch()\n"
        "pgg_abm.PublicGoodsModel._take = tell\n",
    )
    flags = ["--seed", 1, "--steps", 10**7, "--record-every", 1000, "--plugin", "begun.py", *out]
    with background_process(*COMMAND, "run", *flags) as process:
        wait_for(Path("begun").exists)
        os.killpg(process.pid, number)
        _, err = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in err) == (130, False)
    saved = PublicGoodsModel.load("out/checkpoint.npz" if out else "checkpoint.npz")
    assert saved.requested_length == {"steps": 10**7}
    _, *again = shlex.split(err.rpartition("To continue: ")[2])
    assert "differs from the checkpoint" in cli(*again, "--cost", 0.2).err
    summary = json.loads(cli(*again, "--steps", saved.steps + 50, "--json").out)
    assert summary["cooperation"] == PublicGoodsModel(rng=1).run(saved.steps + 50).cooperation


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --noise -1", "--noise -1"),
        ("run --cost nan", "--cost nan"),
        ("run --cost 0,1", "0,1"),
        ("run --stepness 2", "--steepness"),
        ("run --beta 2", "Did you mean --steepness?"),
        ("run -L 20", "Did you mean --size?"),
        ("run --rng 1", "Did you mean --seed?"),
        ("run --contagion 0.2", "load that with --plugin"),
        ("sweep study.toml --replicates 5", "put it into the study file"),
        ("export . out.csv --nothing", "Give --help"),
        ("run --synergy 2", "does not apply"),
        ("run --steps -1", "--steps -1"),
        ("run missing.toml", "does not exist"),
        ("run --resume missing.npz", "does not exist"),
        (f"run {DATA / 'study-1.toml'}", "pgg-abm sweep"),
        (f"run --size 3 --out {DATA / 'plugin.py'}", "is a file"),
        ("run --plugin missing.py", "does not exist"),
        (f"sweep {DATA / 'study-1.toml'}", "--out"),
        (f"sweep {DATA / 'study-1.toml'} --out out --workers 0", "--workers 0"),
        ("export . out.csv", "holds no results.sqlite"),
        ("plot .", "holds no results.sqlite"),
        ("fixation --imitation-error 0.1", "with --imitation-error 0 and"),
        ("reproduce --out out --figure 9", "--figure"),
        ("dashboard --results .", "holds no results.sqlite"),
    ],
)
def test_bad_input_exits_2_with_its_cause(cli, arguments, message):
    result = cli(*arguments.split())
    assert (result.status, result.out) == (2, "")
    assert message in result.err
    assert not Path("out").exists()


def test_help_imports_nothing_heavy():
    code = """
import sys
from pgg_abm.cli import command
for words in ["--help"], ["run", "--help"]:
    command.main(words, standalone_mode=False)
    heavy = {"numpy", "numba", "mesa", "pandas", "matplotlib", "scipy"}
    print("LOADED", *heavy & sys.modules.keys())
"""
    printed = run_python("-c", code)
    assert [line for line in printed.splitlines() if "LOADED" in line] == ["LOADED", "LOADED numpy"]
    assert "--steepness" in printed


@pytest.mark.parametrize(
    ("extra", "module", "arguments"),
    [
        ("parquet", "pyarrow", ["export", DATA / "store-1.sqlite", "out.parquet"]),
        ("dask", "distributed", ["sweep", DATA / "study-1.toml", "--out", "o", "--scheduler", "x"]),
    ],
)
def test_a_missing_extra_names_its_command(extra, module, arguments):
    """The module is hidden in a new process, since pandas looks for pyarrow when it is imported."""
    code = f"""
import sys
sys.modules[{module!r}], sys.stderr = None, sys.stdout
from pgg_abm.cli import main
try:
    main(sys.argv[1:])
except SystemExit as ending:
    assert ending.code
"""
    assert f'pip install ".[{extra}]"' in run_python("-c", code, *arguments)
