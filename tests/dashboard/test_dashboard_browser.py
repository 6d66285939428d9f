"""Clicks through the real server in Chromium, with every outside request blocked."""

import base64
import contextlib
import io
import json
import os
import random
import re
import shlex
import shutil
import socket
import socketserver
import sys
import threading
from urllib.parse import parse_qsl, urlencode, urlsplit

import matplotlib as mpl
import numpy as np
import pandas as pd
import psutil
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from support import (
    COMMAND,
    DATA,
    ROOT,
    background_process,
    free_port,
    sweep_in_process,
    thorough_except,
    wait_for,
    write_file,
)

import pgg_abm as pgg
from pgg_abm import PublicGoodsModel
from pgg_abm.game.config.ownership import all_parameters
from pgg_abm.game.config.reference import text_of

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
ROLES = ("button", "tab", "textbox", "slider", "combobox", "checkbox", "application", "image")
SHOWN = """() => Object.fromEntries(
    [...document.querySelectorAll(".pgg-field select, .pgg-field [type=text]")]
        .map((it) => [it.closest(".pgg-field").dataset.name, it.value]))"""
ODD = '''
import pgg_abm

class Odd(pgg_abm.PublicGoodsModel, name="<i>{{1+1}}</i>"):
    """<img src=x> {{2+2}}"""

    def step(self):
        raise ValueError("<b>no</b>")
'''


@contextlib.contextmanager
def refusing_proxy():
    """Yield the variables that send a process's requests here, and require that none comes.

    Solara's server downloads any part of the front end that it lacks, unseen by the browser.
    """
    requests = []

    class Refusal(socketserver.StreamRequestHandler):
        def handle(self):
            requests.append(self.rfile.readline())

    with socketserver.TCPServer(("127.0.0.1", 0), Refusal) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{proxy.server_address[1]}"
        try:
            yield {"http_proxy": address, "https_proxy": address, "no_proxy": "127.0.0.1"}
        finally:
            proxy.shutdown()
    assert requests == []


@contextlib.contextmanager
def relaying(url, prefix):
    """Yield a proxy to a server, which takes a prefix off each request and can be cut."""
    server_port, sockets = urlsplit(url).port, []

    def pump(source, target):
        with contextlib.suppress(OSError):
            while data := source.recv(2**16):
                if not relay.is_deaf:
                    target.sendall(re.sub(rb"^(GET|POST) " + prefix.encode(), rb"\1 ", data))
        shut(target)

    def shut(*ends):
        for end in ends:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with (
                contextlib.suppress(ConnectionRefusedError),
                socket.create_connection(("127.0.0.1", server_port)) as onward,
            ):
                sockets.extend((self.request, onward))
                threading.Thread(target=pump, args=(onward, self.request), daemon=True).start()
                pump(self.request, onward)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as relay:
        relay.is_deaf, relay.cut = False, lambda: shut(*sockets)
        relay.url = f"http://127.0.0.1:{relay.server_address[1]}{prefix}"
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        try:
            yield relay
        finally:
            relay.shutdown()
            relay.cut()


@contextlib.contextmanager
def serving(*command, port=None):
    port = port or free_port()
    quiet = os.environ | {"SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false"}
    with (
        refusing_proxy() as offline,
        background_process(
            *command, "--port", port, "--no-open", stdout=None, stderr=None, env=quiet | offline
        ) as process,
    ):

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
    context = browser.new_context(viewport={"width": 1366, "height": 768}, has_touch=True)
    faults = []
    context.set_default_timeout(60_000)

    def block(route):
        faults.append(route.request.url)
        route.abort()

    context.route(lambda url: not url.startswith("http://127.0.0.1:"), block)
    context.on("console", lambda message: message.type == "error" and faults.append(message.text))
    context.on("weberror", lambda error: faults.append(str(error.error)))

    def open_page(process, query=""):
        page = context.new_page()
        page.goto(f"{process.url}/?{query}")
        expect(page.locator(".pgg-pixels, .pgg-planes").first).to_be_visible()
        return page

    open_page.faults = faults
    yield open_page
    context.close()
    assert faults == []


def click(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def control(page, name):
    """Return a control, after opening its group if it waits behind "more"."""
    found = page.locator(f'[data-name="{name}"]')
    found.wait_for(state="attached")
    if not found.is_visible():
        page.locator(".pgg-fields", has=found).get_by_role("button").click()
    return found


def enter(page, name, text):
    field = control(page, name).locator("input[type=text]")
    field.fill(str(text))
    field.press("Enter")


def choose(page, name, choice):
    control(page, name).locator("select").select_option(choice)


def play_a_while(page):
    click(page, "Play")
    expect(page.locator(".pgg-command").first).to_contain_text(re.compile(r"--steps \d\d"))
    click(page, "Pause")
    expect(page.get_by_role("button", name="Play", exact=True)).to_be_visible()
    return int(page.locator(".pgg-command").first.text_content().split()[-1])


def pixels(page, which=0):
    source = page.locator(".pgg-pixels img").nth(which).get_attribute("src")
    encoded = base64.b64decode(source.partition(",")[2])
    return np.array(Image.open(io.BytesIO(encoded)).convert("RGB"))


def assert_drawn(page, values, which=0):
    expected = mpl.colormaps["viridis"](values, bytes=True)[..., :3]
    np.testing.assert_allclose(pixels(page, which), expected, atol=4)


def place(page, across, down):
    box = page.locator(".pgg-pixels").bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def download(page, label):
    with page.expect_download() as started:
        click(page, f"Download {label}")
    started.value.save_as(started.value.suggested_filename)


def test_it_listens_on_loopback_only(server):
    listeners = [it for it in psutil.Process(server.pid).net_connections() if it.status == "LISTEN"]
    assert {it.laddr.ip for it in listeners} == {"127.0.0.1"}


def test_the_lattice_page_shows_what_its_command_and_downloads_give(server, visit, cli):
    page = visit(server)
    enter(page, "cost", 0.15)
    enter(page, "view.steps_per_frame", 3)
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
        download(page, label)
    with Image.open("snapshot.png") as png, Image.open("animation.gif") as gif:
        assert (png.width, gif.n_frames > 2) == (400, True)
    assert pd.read_csv("series.csv")["cooperation"].iloc[step] == pytest.approx(model.cooperation)
    assert json.loads(cli("run", "settings.toml", "--json").out) == repeated

    choose(page, "view.colour_by", "public good")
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
    expect(page.get_by_label("noise", exact=True)).to_have_value("0.5")
    page.get_by_label("noise slider").fill("2")
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(page.locator(".pgg-caveat")).to_contain_text("changed midway, first at step 1")
    expect(page.locator(".pgg-mark text")).to_have_text("noise 2")

    click(page, "Reset")
    expect(page.locator(".pgg-command")).to_have_text("pgg-abm run --noise 2 --seed 1 --steps 0")
    expect(page.locator(".pgg-caveat")).to_be_empty()
    click(page, "New seed")
    expect(page.locator(".pgg-command")).not_to_contain_text(re.compile(r"--seed 1\b"))
    assert_drawn(
        page, PublicGoodsModel(rng=page.get_by_label("seed", exact=True).input_value()).strategies
    )


def test_a_plug_in_gets_its_slider_and_tabs_are_apart(server, visit):
    page, other = visit(server), visit(server)
    choose(page, "benefit_function", "saturating")
    page.get_by_label("half slider").fill("2")
    expect(page.locator(".pgg-command")).to_contain_text(
        "plugin.py --benefit-function saturating --half 2"
    )
    expect(page.get_by_label("steepness slider")).to_have_count(0)
    choose(page, "view.preset", "Fig. 7: recovery")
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
    expect(predicted.locator("rect[data-level]")).to_have_count(21 * 16)
    expect(simulated.locator("rect[data-level]").first).to_be_visible()
    cell = predicted.locator("rect", has_text="steepness 5, threshold 2:")
    assert float(cell.get_attribute("data-level")) == pytest.approx(
        pgg.theory.predict(threshold=2, steepness=5).stable_levels[-1], rel=1e-3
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
    sweep_in_process(study, "out")
    page.get_by_role("tab", name="Phase").click()
    enter(page, "view.results", tmp_path / "nowhere")
    expect(page.get_by_role("alert")).to_contain_text("holds no results")
    enter(page, "view.results", tmp_path / "out")
    choose(page, "view.slice", "cost 0.3")
    level = (
        pgg.load_results("out")
        .query("cost == 0.3 and threshold == 1 and steepness == 1")["cooperation"]
        .item()
    )
    expect(simulated.locator("rect")).to_have_count(6)
    expect(simulated.locator("rect").first).to_have_attribute("data-level", f"{level:.4g}")
    assert tmp_path.name not in page.url
    for key in ("ArrowUp",) * 3 + ("ArrowRight",) * 3 + ("Enter",):
        simulated.get_by_role("application").press(key)
    expect(page.locator(".pgg-command")).to_contain_text(
        "--cost 0.3 --steepness 3 --threshold 2 --size 20 "
    )


def test_the_controls_show_what_runs_and_a_reload_keeps_it(server, visit):
    page, rng = visit(server, "size=9&steepness=7.25&seed=4242"), random.Random(1)
    entries = [("update_rule", "birth-death"), ("topology", "honeycomb")] * 2  # both are refused
    entries += [("benefit_function", it) for it in ("linear", "sigmoid")]
    entries += [("view.preset", "Fig. 7: cheap"), ("initial", "binary")]
    entries += [("cost", "0.25"), ("cost", "-1"), ("noise", "abc"), ("size", "11"), ("size", "2")]
    for name, text in rng.sample(entries, len(entries)):
        (enter if name in ("cost", "noise", "size") else choose)(page, name, text)
        expect(page.locator(".pgg-side [role=status]")).to_be_empty()
        shown = page.evaluate(SHOWN)
        words = shlex.split(page.locator(".pgg-command").text_content())[2:-2]
        flags = {
            flag[2:].replace("-", "_"): it for flag, it in zip(words[::2], words[1::2], strict=True)
        }
        defaults = {
            key: text_of(it.default) for key, it in all_parameters().items() if key in shown
        }
        assert {key: it for key, it in shown.items() if "." not in key} == defaults | flags
        is_preset = (
            flags.keys() == {"cost", "threshold", "size", "seed"} and flags["cost"] == "0.15"
        )
        assert (shown.pop("view.preset") == "Fig. 7: cheap") == is_preset
    assert dict(parse_qsl(urlsplit(page.url).query)) == flags
    before = pixels(page)
    page.reload()
    expect(page.locator(".pgg-command")).to_contain_text("--seed 4242")
    assert page.evaluate(SHOWN).items() >= shown.items()
    assert (pixels(page) == before).all()


def test_the_text_of_an_address_stays_text(server, visit):
    text = "IPY_MODEL_<img src=x>{{1+1}}"
    page = visit(server, urlencode({"size": 9, "noise": text}))
    expect(page.get_by_role("alert")).to_contain_text(f"defaults. noise='{text}' is not allowed")
    expect(page.locator(".pgg-command")).to_have_text("pgg-abm run --seed 1 --steps 0")
    assert "noise=" in page.url  # so that it can be mended
    enter(page, "cost", 0.2)
    expect(page).to_have_url(f"{server.url}/?cost=0.2&seed=1")
    expect(page.get_by_role("alert")).to_have_count(0)


def test_mouse_finger_and_keys_point_and_paint(server, visit):
    page = visit(server, "size=10&view.brush_radius=0")
    model, card = PublicGoodsModel(size=10, rng=1), page.locator(".pgg-focus")
    page.mouse.move(*place(page, 0.35, 0.25))
    expect(card).to_contain_text(f"strategy {model.strategies[2, 3]:.4g}")
    expect(page.locator(".pgg-pixels > svg path").first).to_have_attribute(
        "d", re.compile(r"^M0.3 0.2h[^M]*(M[^M]*){4}$")
    )
    page.touchscreen.tap(*place(page, 0.95, 0.55))
    expect(card).to_contain_text(f"payoff {model.payoffs[5, 9]:.4g}")
    page.get_by_role("button", name="Close the card").tap()
    expect(card).to_be_empty()

    choose(page, "view.paint_with", "0")
    expect(page.locator(".pgg-paints")).to_be_visible()
    page.mouse.move(*place(page, 0.15, 0.15))
    page.mouse.down()
    page.mouse.move(*place(page, 0.85, 0.15), steps=3)
    page.mouse.up()
    fingers = page.context.new_cdp_session(page)
    for kind, down in (("touchStart", 0.45), ("touchMove", 0.85), ("touchEnd", None)):
        points = [dict(zip("xy", place(page, 0.05, down), strict=True))] if down else []
        fingers.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    for key in ("Shift+ArrowRight", "Shift+ArrowUp", "Enter"):  # from the middle
        page.get_by_role("application").press(key)
    painted = model.strategies.copy()
    painted[1, 1:9] = painted[4:9, 0] = painted[4, 5] = 0
    expect(page.locator(".pgg-readout")).to_contain_text(f"cooperation {painted.mean():.6f}")
    assert_drawn(page, painted)
    expect(page.locator(".pgg-caveat")).to_contain_text("no longer repeat")
    download(page, "State")
    expect(page.locator(".pgg-advice")).to_contain_text("--size 10 --initial state.csv --seed 1")
    assert (np.loadtxt("state.csv", delimiter=",") == painted).all()

    for key, step in (("ArrowRight", 1), ("ArrowRight", 2), ("ArrowLeft", 1)):
        page.keyboard.press(key)
        expect(page.locator(".pgg-readout")).to_contain_text(f"Step {step} ")
    click(page, "Reset")
    page.keyboard.press("Space")  # it plays, although Reset was clicked last
    expect(page.locator(".pgg-readout")).to_contain_text(re.compile(r"Step \d\d"))
    page.locator(".pgg-pixels").click()
    expect(page.locator(".pgg-caveat")).to_contain_text(re.compile(r"Painted at step \d\d"))
    page.keyboard.press("Space")
    expect(page.get_by_role("button", name="Play", exact=True)).to_be_visible()


@pytest.mark.thorough
def test_a_graph_plays_in_its_strategies_colours(server, visit):
    page = visit(server, "game=voluntary&topology=random-regular&players=30")
    expect(page.get_by_role("list", name="Legend")).to_have_text(re.compile("cooperator.*loner"))
    read = """() => {
        const { data } = document.querySelector("canvas[role=img]").getContext("2d").getImageData(0, 0, 1000, 1000);
        const pixels = new Uint32Array(data.buffer);
        return [0xffb27200, 0xff005ed5, 0xff42e4f0].map((it) => pixels.filter((one) => one === it).length);
    }"""  # noqa: E501
    for step in (0, 1):
        expect(page.locator(".pgg-readout")).to_contain_text(f"Step {step} ")
        shares = (
            PublicGoodsModel(game="voluntary", topology="random-regular", players=30, rng=1)
            .run(step)
            .shares
        )
        areas = np.array(page.evaluate(read))  # With one degree, all dots have one size.
        assert areas / areas.sum() == pytest.approx([*shares.values()], abs=0.015)
        click(page, "Step")


@pytest.mark.thorough
def test_every_page_fits_a_phone_and_names_its_controls(server, visit):
    page = visit(server, "game=voluntary&size=10")
    page.set_viewport_size({"width": 390, "height": 844})
    click(page, "Dark theme")
    expect(page.locator(".v-application").first).to_have_class(re.compile("theme--dark"))
    tree = page.context.new_cdp_session(page)
    for name, mark in (("Lattice", ".pgg-simplex"), ("Fronts", ".pgg-table"), ("Phase", "rect")):
        page.get_by_role("tab", name=name).press("Enter")
        expect(page.locator(mark).first).to_be_visible()
        click(page, "Help")
        expect(page.get_by_text("Noise kappa in comparing payoffs")).to_be_visible()
        expect(page.locator(".pgg-about p")).to_have_count(3 + (name == "Fronts"))
        rights = page.locator(".pgg *").evaluate_all(
            "(all) => all.map((it) => it.getBoundingClientRect().right)"
        )
        assert max(rights) <= 390
        nodes = tree.send("Accessibility.getFullAXTree")["nodes"]
        operable = [it for it in nodes if it.get("role", {}).get("value") in ROLES]
        assert len(operable) > 20
        assert all(it["name"]["value"] for it in operable)


def test_back_returns_to_the_previous_page(server, visit):
    page = visit(server, "size=12")
    click(page, "Step")
    expect(page.locator(".pgg-readout")).to_contain_text("Step 1 ")
    page.get_by_role("tab", name="Phase").click()
    page.locator(".pgg-planes rect").first.click()
    expect(page.locator(".pgg-command")).to_contain_text("--steepness 0.1")
    page.go_back()
    expect(page.locator(".pgg-planes")).to_be_visible()
    page.go_back()
    expect(page.locator(".pgg-command")).to_contain_text("pgg-abm run --size 12 --seed 1")
    page.go_forward()
    expect(page.locator(".pgg-planes")).to_be_visible()


def test_number_boxes_and_axes_show_whole_values(server, visit):
    page = visit(server, "size=6&game=classic&synergy=1000000")
    label = page.locator(".pgg-chart text", has_text="1,000,000").first
    assert label.bounding_box()["x"] >= page.locator(".pgg-charts").bounding_box()["x"]
    box = visit(server, "size=6&cost=0.123456789012345").get_by_label("cost", exact=True)
    assert box.evaluate("(it) => it.scrollWidth <= it.clientWidth && it.value.length") == 17


@pytest.mark.thorough
def test_it_works_behind_a_prefix_and_after_a_cut_and_a_restart(visit):
    command, port = (*COMMAND, "dashboard", "--root-path", "/user/me/proxy/"), free_port()
    with relaying(f"http://127.0.0.1:{port}", "/user/me/proxy") as relay:
        with serving(*command, port=port) as process:
            process.url += "/user/me/proxy"  # Some proxies leave the prefix on.
            visit(process).close()
            page = visit(relay, "size=12&cost=0.2")
            click(page, "Dark theme")
            click(page, "Play")
            expect(page.locator(".pgg-readout")).to_contain_text(re.compile(r"Step \d\d"))
            assert (page.url, visit.faults) == (f"{relay.url}/?cost=0.2&size=12&seed=1", [])
            relay.is_deaf = True
            page.wait_for_timeout(500)  # A tick or its answer is now lost.
            frozen = page.locator(".pgg-readout").text_content()
            relay.is_deaf = False
            relay.cut()
            for _ in range(3):
                expect(page.locator(".pgg-readout")).not_to_have_text(frozen)
                frozen = page.locator(".pgg-readout").text_content()
        expect(page.get_by_role("alert")).to_contain_text("connection to the server is lost")
        with serving(*command, port=port):
            expect(page.get_by_role("alert")).to_contain_text("no longer has this run")
            click(page, "Reload")
            expect(page.locator(".pgg-command")).to_contain_text("0.2 --size 12 --seed 1 --steps 0")
            page.close()
    visit.faults[:] = [it for it in visit.faults if not re.search("WebSocket|net::ERR", it)]


@pytest.mark.thorough
@pytest.mark.parametrize(("width", "is_dark"), [(1366, False), (390, True)])
def test_changing_worlds_play_and_fit_the_screen(server, visit, width, is_dark):
    page = visit(server, "size=20")
    page.set_viewport_size({"width": width, "height": 768})
    if is_dark:
        click(page, "Dark theme")
    charts = {
        "Migration": "Population",
        "Environmental feedback": "Environment",
        "Rewiring": "Share of players by degree",
        "Harvest": "Mean: food",
    }
    for preset, title in charts.items():
        choose(page, "view.preset", preset)
        expect(page.locator("figcaption strong", has_text=title)).to_be_visible()
        play_a_while(page)
        page.get_by_role("application").press("Shift+ArrowUp")
        click(page, "Close the card")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    expect(page.locator(".pgg-bar em")).to_have_text(["strategy", "food"])
    choose(page, "view.site_layer_place", "beside the players")
    choose(page, "view.paint_with", "site: food")
    expect(page.locator(".pgg-paints")).to_have_count(2)
    page.locator(".pgg-pixels").last.click()
    expect(page.locator(".pgg-caveat")).to_contain_text("Painted")
    assert pixels(page, 1)[50, 50].tolist() == [240] * 3


@pytest.mark.thorough
def test_extinction_is_announced_and_a_hypergraphs_groups_are_listed(server, visit):
    page = visit(server, "view.preset=Ecological cycles&size=10&death=1")
    click(page, "Play")
    expect(page.locator(".pgg-notice")).to_contain_text("All players have died")
    expect(page.get_by_role("button", name="Play", exact=True)).to_be_visible()

    page = visit(server, "game=classic&topology=random-hypergraph&players=20")
    page.get_by_role("application").press("Shift+ArrowUp")
    rows = page.locator(".pgg-focus tr:has(td)")
    expect(rows.first).to_be_visible()
    earned = sum(float(it.locator("td").last.text_content()) for it in rows.all())
    model = PublicGoodsModel(game="classic", topology="random-hypergraph", players=20, rng=1)
    assert earned == pytest.approx(model.payoffs[0])
    expect(page.locator(".pgg-pixels polygon")).to_have_count(rows.count())


@pytest.mark.thorough
def test_users_names_and_docstrings_stay_text(visit):
    write_file("odd.py", ODD)
    with serving(*COMMAND, "dashboard", "--plugin", "odd.py") as process:
        page = visit(process, "size=6")
        choose(page, "model_class", "<i>{{1+1}}</i>")
        expect(page.locator(".pgg-about")).to_contain_text("<img src=x> {{2+2}}")
        click(page, "Step")
        expect(page.get_by_role("alert")).to_contain_text("<b>no</b>")
        click(page, "Reset")
        expect(page.get_by_role("alert")).to_have_count(0)
        page.close()


@pytest.mark.thorough
def test_closing_a_tab_stops_its_work(server, visit):
    page = visit(server, "view.page=phase&size=400&schedule=asynchronous")  # hours of work
    process = psutil.Process(server.pid)
    wait_for(lambda: page.wait_for_timeout(300) or process.cpu_percent(1) > 20)
    page.close()
    wait_for(lambda: process.cpu_percent(1) < 3, 60)


@pytest.mark.mesa
@pytest.mark.parametrize(
    "app", thorough_except(sorted(it.stem for it in ROOT.glob("visualization/*.py")), 1)
)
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
