"""The whole reproduction, on runs cut to a few steps so that it takes seconds."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

from pgg_abm import load_results
from pgg_abm.paper import experiments
from pgg_abm.paper.claims import CLAIMS
from pgg_abm.paper.report import report_html
from pgg_abm.paper.reproduction import reproduce


@pytest.mark.thorough
def test_every_figure_and_claim(monkeypatch):
    monkeypatch.setattr(experiments, "MAX_STEPS", 2)
    monkeypatch.setitem(experiments.PRESETS, "quick", (2, 2))
    monkeypatch.setattr("pgg_abm.paper.figures._THEORY_POINTS", 3)
    with ThreadPoolExecutor(1) as executor:
        reproduce(Path("out"), "quick", (), None, False, executor=executor)
    claims = json.loads(Path("out/claims.json").read_bytes())
    assert [claim["claim"] for claim in claims] == [claim.text for claim in CLAIMS]
    assert all(
        claim["verdict"] in ("holds", "fails", "inconclusive") and claim["evidence"]
        for claim in claims
    )
    for number in range(1, 9):
        assert Path(f"out/figure-{number}.pdf").read_bytes().startswith(b"%PDF")
        assert len(pd.read_csv(f"out/figure-{number}.csv")) >= 6
        with Image.open(f"out/figure-{number}.png") as image:
            assert image.width > 900
    report = Path("out/report.html").read_text(encoding="utf-8")
    assert (report.count('src="data:image/png'), "http:" in report, "https:" in report) == (
        8,
        False,
        False,
    )
    # A figure's row is the mean of exactly its own point's runs, although all share one store.
    row = pd.read_csv("out/figure-8.csv").query("cost == 0.3 and threshold == 2 and steepness == 5")
    runs = load_results("out/runs").query(
        "benefit_function == 'archetti' and cost == 0.3 and threshold == 2 and steepness == 5"
    )
    assert row["cooperation"].item() == pytest.approx(runs["cooperation"].mean())
    assert row["runs"].item() == len(runs) == 2


def test_figures_add_up_and_another_preset_needs_consent(cli):
    assert "holds" in cli("reproduce", "--out", "out", "--figure", 7).out
    assert cli("reproduce", "--out", "out", "--figure", 1).status == 0
    assert [claim["figure"] for claim in json.loads(Path("out/claims.json").read_bytes())] == [7]
    assert Path("out/report.html").read_bytes().count(b"<img") == 2
    other = ("reproduce", "--out", "out", "--figure", 1, "--preset", "paper")
    assert "--overwrite" in cli(*other).err
    assert cli(*other, "--overwrite").status == 0
    assert Path("out/report.html").read_bytes().count(b"<img") == 1


def test_text_in_the_report_stays_text():
    claim = {"figure": 1, "verdict": '"><b>', "claim": "<script>", "evidence": "a < b"}
    report = report_html(
        Path(), {"version": "<i>", "request": {"preset": "quick"}, "figures": {}}, [claim]
    )
    assert not any(tag in report for tag in ("<script>", "<b>", "<i>"))
    assert "a &lt; b" in report
