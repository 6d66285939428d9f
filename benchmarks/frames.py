"""Frames a second in headless Chromium, how soon paint and Pause act, and five tabs at once."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil
from playwright.sync_api import sync_playwright
from timing import result, results

# Note when each new picture in a given place has loaded, and when the user clicks.
WATCH = """(selector) => {
    window.frames_at = [];
    const note = (event) => {
        if (event.target === document.querySelector(selector)) frames_at.push(performance.now());
    };
    document.addEventListener("load", note, true);
    document.addEventListener("click", () => (window.clicked_at = performance.now()), true);
}"""
# Note each of the browser's own frames that shows a new step, and each press of the pointer.
WATCH_STEPS = """() => {
    Object.assign(window, { steps_at: [], paused_at: 0 });
    let shown = "";
    const look = () => {
        const text = document.querySelector(".pgg-readout").textContent;
        if (text !== shown) steps_at.push(performance.now());
        shown = text;
        const isPaused = document.querySelector(".pgg-primary").textContent === "Play";
        window.paused_at = isPaused ? paused_at || performance.now() : 0;
        requestAnimationFrame(look);
    };
    look();
    document.addEventListener("pointerdown", (it) => (window.pressed_at = it.timeStamp), true);
}"""
# Note when a picture has loaded that has the brush's colour in its middle.
WATCH_PAINT = """() => {
    const pen = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
    document.addEventListener("load", ({ target }) => {
        pen.drawImage(target, -100, -100);
        if (pen.getImageData(0, 0, 1, 1).data[1] < 5) window.painted_at ||= performance.now();
    }, true);
}"""
PAPERS = "size=200"
THREE = "size=200&game=voluntary&synergy=3&schedule=asynchronous"
GRAPH = "topology=scale-free&players=1000"
MOBILE = "view.preset=Ecological cycles&topology=square&synergy=2&size=200"
MIGRANTS = "view.preset=Migration&size=200"
SITES = "view.preset=Harvest&size=200"
REWIRING = "view.preset=Rewiring&players=1000&chance=0.02&mutation_rate=0.01"  # It never rests.
RATES = {
    "in the paper's game": PAPERS,
    "with three strategies": THREE,
    "with players that breed and die": MOBILE,
    "with migrants": MIGRANTS,
    "with a site layer under the players": SITES,
    "on a graph of 1,000 nodes": GRAPH,
    "on such a graph with rewiring": REWIRING,
}
CROWD = (f"{PAPERS}&view.steps_per_frame=200", "size=400&measures=gini", MOBILE, SITES, REWIRING)
CROWD_SECONDS = 300
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextlib.contextmanager
def opened(*command: object) -> Iterator[tuple[Any, psutil.Process]]:
    """Yield what opens a query in a new tab, and the server."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    words = [
        sys.executable,
        "-m",
        *map(str, command),
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
        "--no-open",
    ]
    quiet = os.environ | {"SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false"}
    with (
        subprocess.Popen(
            words, env=quiet, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as server,
        sync_playwright() as playwright,
    ):
        try:
            while server.poll() is None:
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.2)
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=FLAGS
            )

            def visit(query: str = "") -> Any:
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.set_default_timeout(120_000)
                page.goto(f"http://127.0.0.1:{port}/?{query}")
                return page

            yield visit, psutil.Process(server.pid)
        finally:
            server.kill()


def playing(page: Any) -> Any:
    page.get_by_role("button", name="Play", exact=True).click()
    page.evaluate(WATCH_STEPS)
    page.wait_for_function("steps_at.length > 3")  # by then all is compiled
    return page


def playing_rate(page: Any) -> float:
    playing(page).evaluate("steps_at.length = 0")
    page.wait_for_timeout(10_000)
    times = page.evaluate("steps_at")
    page.close()
    return 1000 * (len(times) - 1) / (times[-1] - times[0])


def pause_delay(page: Any) -> float:
    page.get_by_role("button", name="Pause").click()
    page.wait_for_function("paused_at > pressed_at")
    delay = page.evaluate("paused_at - pressed_at")
    page.get_by_role("button", name="Play", exact=True).click()
    return delay


def paint_delay(page: Any, *, plays: bool) -> float:
    """From a press of the pointer until the picture with its paint has loaded."""
    page.get_by_label("paint with").select_option("0")
    page.evaluate(WATCH_STEPS)
    page.evaluate(WATCH_PAINT)
    delays = []
    for _ in range(5):
        page.get_by_role("button", name="Reset").click()
        if plays:
            page.get_by_role("button", name="Play", exact=True).click()
        page.wait_for_timeout(1500)
        page.evaluate("window.painted_at = 0")
        page.locator(".pgg-pixels").click()
        page.wait_for_function("painted_at > pressed_at")
        delays.append(page.evaluate("painted_at - pressed_at"))
        if plays:
            page.get_by_role("button", name="Pause").click()
    page.close()
    return max(delays)


def crowd(visit: Any, server: psutil.Process) -> tuple[float, list[float]]:
    """Return the slowest answer to Pause, and the server's MiB after each fifth of the time."""
    pages, delays, sizes = [playing(visit(it)) for it in CROWD], [], []
    for _ in range(5):
        end = time.monotonic() + CROWD_SECONDS / 5
        delays += map(pause_delay, pages)
        pages[0].wait_for_timeout(1000 * max(0, end - time.monotonic()))
        sizes.append(server.memory_info().rss / 2**20)
    return max(delays), sizes


def stepping_rate(page: Any) -> float:
    """SolaraViz's Play shows no new frame at this size, so we time its Step, and keep the best."""
    page.locator("img.widget-image").first.wait_for()
    page.evaluate(WATCH, "img.widget-image")
    delays = []
    for _ in range(5):
        page.wait_for_timeout(2000)
        page.get_by_role("button", name="Step").click()
        page.wait_for_function("frames_at.at(-1) > clicked_at")
        delays.append(page.evaluate("frames_at.at(-1) - clicked_at"))
    return 1000 / min(delays)


def dashboard() -> str:
    with opened("pgg_abm", "dashboard") as (visit, _):
        rates = {words: playing_rate(visit(query)) for words, query in RATES.items()}
        paint = max(paint_delay(visit(PAPERS), plays=it) for it in (False, True))
    with opened("pgg_abm", "dashboard") as (visit, server):
        pause, sizes = crowd(visit, server)
    app = Path(__file__).parent / "baselines" / "solaraviz_app.py"
    with opened("solara", "run", app, "--production", "--no-check-version") as (visit, _):
        theirs = stepping_rate(visit())
    return results(
        [
            *(result(f"Frames a second {words}", rate, "") for words, rate in rates.items()),
            result("Frames a second in Mesa's SolaraViz", theirs, ""),
            result("Time until painting shows, at worst of ten tries", paint, " ms"),
            result("With five tabs, time until Pause answers, at worst of 25", pause, " ms"),
            result("With five tabs, the server's memory after five minutes", sizes[-1], " MiB"),
            result("That memory, relative to the second minute", sizes[-1] / sizes[1]),
        ]
    )
