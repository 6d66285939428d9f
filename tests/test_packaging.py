"""The names that the examples import, and the wheel as a stranger gets it."""

import ast
import json
import os
import shutil
import subprocess
import sys
import zipfile
from importlib.util import resolve_name
from pathlib import Path

import pytest
from support import DATA, ROOT, run_python, write_file


def imported(file, root=ROOT):
    """Yield the dotted names that a file takes from pgg_abm."""
    package = ".".join(file.relative_to(root).parent.parts)
    for node in ast.walk(ast.parse(file.read_bytes())):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        yield from (name.split(".")[1:] for name in names if name.split(".")[0] == "pgg_abm")


def test_every_form_of_import_is_seen(tmp_path):
    forms = "import os, pgg_abm.cli as c; from ..model import model; from . import rules"
    found = imported(write_file("pgg_abm/game/low.py", f"def late():\n    {forms}"), tmp_path)
    assert list(found) == [["cli"], ["model", "model"], ["game", "rules"]]


def test_examples_use_the_public_names_only():
    for file in (
        it
        for folder in ("models", "visualization", "batch_runs")
        for it in (ROOT / folder).glob("*.py")
    ):
        assert all(name[:-1] in ([], ["dashboard"]) for name in imported(file)), file


@pytest.fixture
def wheel():
    run_python("-m", "hatchling", "build", "-t", "wheel", "-d", Path("dist").absolute(), cwd=ROOT)
    return next(Path("dist").glob("*.whl"))


@pytest.mark.thorough
def test_the_wheel_is_whole_and_works_from_a_read_only_folder(wheel):
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info" not in name}
    files = (
        it for it in (ROOT / "pgg_abm").rglob("*") if it.is_file() and "__pycache__" not in it.parts
    )
    lessons = {f"pgg_abm/lessons/{it.name}" for it in (ROOT / "models").glob("*.py")}
    assert packed == {it.relative_to(ROOT).as_posix() for it in files} | lessons

    site = Path("mes données/site").absolute()
    run_python(
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--no-index",
        "--no-compile",
        "--target",
        site,
        wheel,
    )
    # Permissions do not stop root, so a file stands where each cache folder would go.
    for folder in [it for it in site.rglob("*") if it.is_dir()]:
        (folder / "__pycache__").touch()
    environment = os.environ | {
        "PYTHONPATH": str(site),
        "XDG_CACHE_HOME": str(Path("cache").absolute()),
    }
    assert str(site) in run_python("-c", "import pgg_abm; print(pgg_abm.__file__)", env=environment)

    presets = "from pgg_abm.dashboard import lessons"
    run_python("-c", f"{presets}; lessons.classes_of('agent_class')['breeder']", env=environment)

    def command(*arguments):
        words = [sys.executable, site / "bin" / "pgg-abm", *arguments]
        return subprocess.run(
            words, env=environment, capture_output=True, check=True, timeout=200
        ).stdout

    shutil.copy(DATA / "study-1.toml", "mes données/étude 1.toml")
    assert (
        json.loads(command("run", "--steps", "5", "--json", "--out", "mes données/un run"))["steps"]
        == 5
    )
    assert b"12 new" in command(
        "sweep", "mes données/étude 1.toml", "--out", "mes données/résultats #1?"
    )
    assert json.loads(command("predict", "--json"))["stable_levels"][0] == 0
    command("reproduce", "--figure", "1", "--out", "mes données/paper")
    assert Path("mes données/paper/figure-1.pdf").exists()
