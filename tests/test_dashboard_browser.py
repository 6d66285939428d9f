"""Clicks through the real server in Chromium, with every outside request blocked."""

import base64
import contextlib
import io
import json
import os
import re
import shlex
import shutil
import socket
import sys

import matplotlib as mpl
import numpy as np
import pandas as pd
import psutil
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from support import COMMAND, DATA, ROOT, few, free_port, run_here, started, wait_for

import pgg_abm as pgg
from pgg_abm import PublicGoodsModel

CHROMIUM = (
    os.environ.get("PGG_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
)
pytestmark = [
    pytest.mark.xdist_group("browser"),
    pytest.mark.skipif(
        not CHROMIUM and not os.environ.get("PGG_REQUIRE_BROWSER"),
        reason="no chromium on PATH: install it, or name a browser in PGG_CHROMIUM",
    ),
]
expect.set_options(timeout=60_000)


@contextlib.contextmanager
def serving(*command):
    port = free_port()
    quiet = os.environ | {"SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false"}
    with started(
        *command, "--port", port, "--no-open", stdout=None, stderr=None, env=quiet
    ) as process:

        def listening():
            assert process.poll() is None
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        wait_for(listening)
        process.url = f"http://127.0.0.1:{port}"
        yield process


@pytest.fixture(scope="module")
def server():
    with serving(*COMMAND, "dashboard", "--plugin", DATA / "plugin.py") as process:
        yield process


@pytest.fixture(scope="module")
def browser():
    assert CHROMIUM, "PGG_REQUIRE_BROWSER is set, but there is no chromium on PATH"
    flags = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


@pytest.fixture
def visit(browser):
    """Open pages, and require at the end that none logged an error or reached outside."""
    context, faults = browser.new_context(viewport={"width": 1366, "height": 768}), []
    context.set_default_timeout(60_000)

    def block(route):
        faults.append(route.request.url)
        route.abort()

    context.route(lambda url: not url.startswith("http://127.0.0.1:"), block)
    context.on("console", lambda message: message.type == "error" and faults.append(message.text))
    context.on("weberror", lambda error: faults.append(str(error.error)))

    def open_page(process):
        page = context.new_page()
        page.goto(process.url)
        expect(page.locator(".pgg-pixels img").first).to_be_visible()
        return page

    yield open_page
    context.close()
    assert faults == []


def click(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def enter(page, name, text):
    field = page.locator(f'[data-name="{name}"] input[type=text]')
    field.fill(str(text))
    field.press("Enter")


def choose(page, name, choice):
    page.locator(f'[data-name="{name}"] select').select_option(choice)


def play_a_while(page):
    click(page, "Play")
    expect(page.locator(".pgg-command").first).to_contain_text(re.compile(r"--steps \d\d"))
    click(page, "Pause")
    expect(page.get_by_role("button", name="Play")).to_be_visible()
    return int(page.locator(".pgg-command").first.text_content().split()[-1])


def assert_drawn(page, values, which=0):
    source = page.locator(".pgg-pixels img").nth(which).get_attribute("src")
    pixels = np.array(
        Image.open(io.BytesIO(base64.b64decode(source.partition(",")[2]))).convert("RGB")
    )
    np.testing.assert_allclose(
        pixels, mpl.colormaps["viridis"](values, bytes=True)[..., :3], atol=4
    )


def test_it_listens_on_loopback_only(server):
    listeners = [it for it in psutil.Process(server.pid).net_connections() if it.status == "LISTEN"]
    assert {it.laddr.ip for it in listeners} == {"127.0.0.1"}


def test_the_lattice_page_shows_what_its_command_and_downloads_give(server, visit, cli):
    page = visit(server)
    enter(page, "cost", 0.15)
    enter(page, "steps_per_frame", 3)
    step = play_a_while(page)
    model = PublicGoodsModel(cost=0.15, rng=1).run(step)
    assert_drawn(page, model.strategies)
    repeated = json.loads(
        cli(*shlex.split(page.locator(".pgg-command").text_content())[1:], "--json").out
    )
    expect(page.locator(".pgg-readout")).to_contain_text(
        f"cooperation {repeated['cooperation']:.6f}"
    )
    expect(page.locator(".pgg-chart polyline")).to_have_count(
        5
    )  # two series, two levels, one curve
    expect(page.locator(".pgg-chart rect")).to_have_count(25)
    assert page.locator(".pgg-chart circle").count() > 3
    assert page.evaluate("document.documentElement.scrollHeight") <= 768

    for label in ("Snapshot", "Animation", "Series", "Settings"):
        with page.expect_download() as download:
            page.get_by_role("button", name=label).click()
        download.value.save_as(download.value.suggested_filename)
    with Image.open("snapshot.png") as png, Image.open("animation.gif") as gif:
        assert (png.size, gif.n_frames > 2) == ((400, 400), True)
    assert pd.read_csv("series.csv")["cooperation"].iloc[step] == pytest.approx(model.cooperation)
    assert json.loads(cli("run", "settings.toml", "--json").out) == repeated

    choose(page, "colour_by", "public good")
    expect(page.locator(".pgg-bar em")).to_have_text("public good")
    assert_drawn(page, model.public_goods)


def test_stepping_scrubbing_seeds_and_changes_midway(server, visit):
    page = visit(server)
    readout = page.locator(".pgg-readout")
    for step in (1, 2, 3):
        click(page, "Step")
        expect(readout).to_contain_text(f"Step {step} ")
    page.get_by_label("history").fill("1")
    expect(readout).to_contain_text("Step 1 ")
    assert_drawn(page, PublicGoodsModel(rng=1).run(1).strategies)

    enter(page, "noise", "<b>-1</b>")
    expect(page.locator('[data-name="noise"] [role=alert]')).to_contain_text(
        "noise='<b>-1</b>' is not allowed"
    )
    expect(page.get_by_label("noise", exact=True)).to_have_value("<b>-1</b>")
    page.get_by_label("noise slider").fill("2")
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(page.locator(".pgg-caveat")).to_contain_text("changed midway, first at step 3")

    click(page, "Reset")
    expect(page.locator(".pgg-command")).to_have_text("pgg-abm run --noise 2 --seed 1 --steps 0")
    expect(page.locator(".pgg-caveat")).to_be_empty()
    click(page, "New seed")
    expect(page.locator(".pgg-command")).not_to_contain_text("--seed 1 ")
    assert_drawn(page, PublicGoodsModel(rng=page.get_by_label("seed").input_value()).strategies)


def test_a_plug_in_gets_its_slider_and_tabs_are_apart(server, visit):
    page, other = visit(server), visit(server)
    choose(page, "benefit_function", "saturating")
    page.get_by_label("half slider").fill("2")
    expect(page.locator(".pgg-command")).to_contain_text(
        "plugin.py --benefit-function saturating --half 2"
    )
    expect(page.get_by_label("steepness slider")).to_have_count(0)
    choose(page, "preset", "Fig. 7: recovery")
    expect(page.locator(".pgg-command")).to_contain_text("--cost 0.3 --steepness 2 --threshold 2")
    click(other, "Step")
    expect(other.locator(".pgg-command")).to_have_text("pgg-abm run --seed 1 --steps 1")


def test_the_fronts_page(server, visit):
    page = visit(server)
    page.get_by_role("tab", name="Fronts").click()
    enter(page, "stripes", "0.1, 0.1")
    expect(page.get_by_role("alert")).to_contain_text("different values")
    enter(page, "stripes", "0.55, 1")
    expect(page.locator(".pgg-table tr")).to_have_count(6)
    step = play_a_while(page)
    for side, steepness in enumerate((1, 10)):
        keywords = {"size": 200, "initial": "stripes", "stripes": (0.55, 1), "imitation_error": 0}
        model = PublicGoodsModel(**keywords, steepness=steepness, snapshot_every=1, rng=1).run(step)
        assert_drawn(page, model.strategies, side)
        front = pgg.track_front(model.snapshots, 0.55, 1)
        cells = [
            "0.55 | 1",
            f"{front.positions[-1]:.1f}",
            f"{front.speed:+.3f} ± {front.speed_error:.3f}",
            f"{front.roughness[-1]:.2f}",
        ]
        expect(
            page.locator(".pgg-table").nth(side).locator("tr").nth(1).locator("td")
        ).to_have_text(cells)


def test_the_phase_page(server, visit, tmp_path):
    page = visit(server)
    page.get_by_role("tab", name="Phase").click()
    predicted, simulated = (page.locator(".pgg-planes figure").nth(it) for it in (0, 1))
    expect(predicted.locator("rect[data-level]")).to_have_count(21 * 14)
    expect(simulated.locator("rect[data-level]").first).to_be_visible()
    cell = predicted.locator("rect", has_text="T = 2, β = 5:")
    assert float(cell.get_attribute("data-level")) == round(
        pgg.theory.predict(threshold=2, steepness=5).stable_levels[-1], 3
    )
    cell.click()
    expect(page.locator(".pgg-command")).to_have_text(
        "pgg-abm run --steepness 5 --threshold 2 --seed 1 --steps 0"
    )

    study = pgg.Study(
        model={"size": 20},
        sweep={"threshold": [1, 2], "steepness": [1, 2, 3], "cost": [0.1, 0.3]},
        steps=5,
    )
    run_here(study, "out")
    page.get_by_role("tab", name="Phase").click()
    enter(page, "results", tmp_path / "nowhere")
    expect(page.get_by_role("alert")).to_contain_text("holds no results")
    enter(page, "results", tmp_path / "out")
    choose(page, "slice", "cost 0.3")
    level = (
        pgg.load_results("out")
        .query("cost == 0.3 and threshold == 1 and steepness == 1")["cooperation"]
        .item()
    )
    expect(simulated.locator("rect")).to_have_count(6)
    expect(simulated.locator("rect").first).to_have_attribute("data-level", str(round(level, 3)))


@pytest.mark.thorough
def test_closing_a_tab_stops_its_work(server, visit):
    page = visit(server)
    page.get_by_role("tab", name="Phase").click()
    enter(page, "size", 400)
    choose(page, "schedule", "asynchronous")  # hours of work
    process = psutil.Process(server.pid)
    wait_for(lambda: page.wait_for_timeout(300) or process.cpu_percent(1) > 20)
    page.close()
    wait_for(lambda: process.cpu_percent(1) < 3, 60)


@pytest.mark.mesa
@pytest.mark.parametrize("app", few(sorted(it.stem for it in ROOT.glob("visualization/*.py")), 1))
def test_the_example_apps(visit, app):
    script = ROOT / "visualization" / f"{app}.py"
    with serving(
        sys.executable,
        "-m",
        "solara",
        "run",
        script,
        "--host",
        "127.0.0.1",
        "--production",
        "--no-check-version",
    ) as process:
        page = visit(process)
        image = page.locator(".pgg-pixels img").first
        start = image.get_attribute("src")
        click(page, "Step")
        expect(image).not_to_have_attribute("src", start)
        click(page, "Reset")
        expect(image).to_have_attribute("src", start)
        page.close()
