"""Runs the examples of the manual and the lessons, and compares them with the output shown."""

import contextlib
import doctest
import io
import re
import runpy
import shlex
import sys
import types
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
from PIL import Image
from support import ROOT, run_python, thorough_except, write_file

import pgg_abm

sys.path.append(str(ROOT / "docs"))
import gallery
import generated
from examples import examples_in

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
SCRIPTS = sorted([*ROOT.glob("models/*.py"), *ROOT.glob("batch_runs/*.py")])
LONG_SCRIPTS = ("phase_diagrams", "q_learning", "branching", "unequal_endowments", "mesa_reporters")
QUICK_SCRIPTS = [place for place, it in enumerate(SCRIPTS) if it.stem not in LONG_SCRIPTS]


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", filter(examples_in, PAGES), ids=name_of)
def test_examples_run_and_print_what_the_page_shows(page, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "example", module := types.ModuleType("example"))
    for example in examples_in(page):
        if example.file_name:
            write_file(example.file_name, example.code)
        elif example.language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile_with_source(example.code), vars(module))
            if page.name != "README.md":
                assert_shown(printed.getvalue(), example.output)
        else:
            for line in example.code.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                result = cli(*arguments)
                assert (program, result.status) == ("pgg-abm", 0), result.err


def compile_with_source(code):
    """A warning quotes the user's line, which it can find only in a file."""
    path = Path(f"example_{len(list(Path().glob('example_*.py')))}.py")
    write_file(path, code)
    return compile(code, path.resolve(), "exec")


def assert_shown(printed, shown):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(shown, printed, flags), printed


@pytest.mark.parametrize(
    ("page", "pictures"), list(zip(generated.TUTORIALS, (2, 1), strict=True)), ids=("run", "player")
)
def test_a_tutorial_runs_as_a_notebook(page, pictures):
    notebook = nbformat.read(page.with_suffix(".ipynb"), 4)
    extra = "from pgg_abm.dashboard import LatticePage\nLatticePage(**model.parameters)"
    notebook.cells.append(nbformat.v4.new_code_cell(extra))
    nbclient.execute(notebook, cwd=".", timeout=200)
    outputs = [it.get("data", {}) for cell in notebook.cells for it in cell.get("outputs", ())]
    assert sum("image/png" in it for it in outputs) == pictures
    assert "application/vnd.jupyter.widget-view+json" in outputs[-1]


@pytest.mark.parametrize("script", thorough_except(SCRIPTS, *QUICK_SCRIPTS), ids=lambda it: it.name)
def test_scripts_run_and_print_numbers(script, capsys, monkeypatch):
    arguments = [str(script), *["--quick"] * (script.stem == "phase_diagrams")]
    if script.stem.startswith("mesa_"):  # its workers import it again
        printed = run_python(*arguments)
    else:
        monkeypatch.setattr(sys, "argv", arguments)
        runpy.run_path(script, run_name="__main__")
        printed = capsys.readouterr().out
    assert len(re.findall(r"\d\.\d\d", printed)) >= 2
    assert "nan" not in printed.lower().split()


@pytest.mark.parametrize(
    "name", thorough_except([it.stem for it in SCRIPTS if it.parent.name == "models"], 5)
)
def test_a_lessons_picture_can_be_drawn(name, tmp_path):
    gallery.draw(name, tmp_path)
    assert np.array(Image.open(f"{name}.png").convert("L")).std() > 10


def test_the_gallery_shows_every_lesson():
    text = (ROOT / "docs/tutorials/lessons.md").read_text("utf-8")
    pairs = re.findall(r"lessons/(\w+)\.png\)\s+.*models/(\w+)\.py\)", text)
    assert sorted(pairs) == sorted((it.stem, it.stem) for it in ROOT.glob("models/*.py"))


@pytest.mark.parametrize("study", sorted(ROOT.glob("batch_runs/*.toml")), ids=lambda it: it.name)
def test_study_files_are_valid(study, monkeypatch):
    monkeypatch.setattr("pgg_abm.sweeps.runner._PROBES", 1)
    assert pgg_abm.estimate_sweep(study).runs >= 16
    assert not list(Path().iterdir())
