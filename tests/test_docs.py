"""Runs the manual's examples and the lessons, and keeps generated pages current."""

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
import refresh

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
TUTORIAL = ROOT / "docs" / "tutorial.md"  # run as a notebook
SCRIPTS = sorted([*ROOT.glob("models/*.py"), *ROOT.glob("batch_runs/*.py")])
LONG_SCRIPTS = ("phase_diagrams", "q_learning", "branching", "unequal_endowments", "mesa_reporters")
QUICK_SCRIPTS = [place for place, it in enumerate(SCRIPTS) if it.stem not in LONG_SCRIPTS]
# Blocks marked "console" start servers or long jobs; other tests cover those commands.
BLOCK = re.compile(r"^```(python|toml|text|sh)\n(.*?)^```", re.M | re.S)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [it for it in PAGES if it != TUTORIAL and BLOCK.search(text_of(it))],
    ids=lambda it: it.name,
)
def test_examples_run(page, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "example", module := types.ModuleType("example"))
    for language, code in BLOCK.findall(text_of(page)):
        if named := re.match(r"# (\S+\.\w+)\n", code):
            write_file(named[1], code)
        elif language == "python":
            exec(code, vars(module))
        else:
            for line in code.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                result = cli(*arguments)
                assert (program, result.status) == ("pgg-abm", 0), result.err


def test_the_tutorial_notebook_is_current_and_runs():
    notebook = nbformat.read(TUTORIAL.with_suffix(".ipynb"), 4)
    assert notebook == refresh.notebook(), "run docs/refresh.py"
    extra = "from pgg_abm.dashboard import LatticePage\nLatticePage(benefit_function='saturating')"
    notebook.cells.append(nbformat.v4.new_code_cell(extra))
    nbclient.execute(notebook, cwd=".", timeout=200)
    outputs = [it.get("data", {}) for cell in notebook.cells for it in cell.get("outputs", ())]
    assert sum("image/png" in it for it in outputs) == 3
    assert "application/vnd.jupyter.widget-view+json" in outputs[-1]
    assert len(pgg_abm.load_results("results/tutorial")) == 48


def test_the_reference_is_current_and_names_everything_public():
    reference = text_of(ROOT / "docs" / "reference.md")
    assert refresh.parameters() in reference, "run docs/refresh.py"
    assert refresh.components() in reference, "run docs/refresh.py"
    assert [name for name in pgg_abm.__all__ if not re.search(rf"`{name}\b", reference)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda it: it.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", text_of(page))
    assert [link for link in links if not (page.parent / link).exists()] == []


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
    pairs = re.findall(r"models/(\w+)\.py\).*lessons/(\w+)\.png", text_of(ROOT / "docs/lessons.md"))
    assert sorted(pairs) == sorted((it.stem, it.stem) for it in ROOT.glob("models/*.py"))


@pytest.mark.parametrize("study", sorted(ROOT.glob("batch_runs/*.toml")), ids=lambda it: it.name)
def test_study_files_are_valid(study, monkeypatch):
    monkeypatch.setattr("pgg_abm.sweeps.runner._PROBES", 1)
    assert pgg_abm.estimate_sweep(study).runs >= 16
    assert not list(Path().iterdir())
