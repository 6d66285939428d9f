"""Frames a second in headless Chromium at L = 200, and how soon Pause acts."""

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

from playwright.sync_api import sync_playwright
from timing import against, targets

# Note when each new picture in a given place has loaded, and when the user clicks.
WATCH = """(selector) => {
    window.frames_at = [];
    const note = (event) => {
        if (event.target === document.querySelector(selector)) frames_at.push(performance.now());
    };
    document.addEventListener("load", note, true);
    document.addEventListener("click", () => (window.clicked_at = performance.now()), true);
}"""
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextlib.contextmanager
def opened(*command: object) -> Iterator[Any]:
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
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.set_default_timeout(120_000)
            page.goto(f"http://127.0.0.1:{port}")
            yield page
        finally:
            server.kill()


def watch(page: Any, selector: str) -> None:
    page.locator(selector).first.wait_for()
    page.evaluate(WATCH, selector)


def playing_rate(page: Any) -> float:
    watch(page, ".pgg-pixels img")
    page.get_by_role("button", name="Play").click()
    page.wait_for_timeout(10_000)
    times = page.evaluate("frames_at")
    return 1000 * (len(times) - 1) / (times[-1] - times[0])


def stepping_rate(page: Any) -> float:
    """SolaraViz's Play shows no new frame at this size, so we time its Step, and keep the best."""
    watch(page, "img.widget-image")
    delays = []
    for _ in range(5):
        page.wait_for_timeout(2000)
        page.get_by_role("button", name="Step").click()
        page.wait_for_function("frames_at.at(-1) > clicked_at")
        delays.append(page.evaluate("frames_at.at(-1) - clicked_at"))
    return 1000 / min(delays)


def dashboard() -> str:
    with opened("pgg_abm", "dashboard") as page:
        page.get_by_label("size slider").fill("200")
        page.get_by_text("--size 200").wait_for()
        ours, delays = playing_rate(page), []
        for steps in (1, 1, 1, 200, 200, 200):
            page.get_by_label("steps per frame slider").fill(str(steps))
            page.wait_for_timeout(1000)
            page.get_by_role("button", name="Pause").click()
            page.wait_for_timeout(1000)
            delays.append(page.evaluate("frames_at.at(-1) - clicked_at"))
            page.get_by_role("button", name="Play").click()
    app = Path(__file__).parent / "baselines" / "solaraviz_app.py"
    with opened("solara", "run", app, "--production", "--no-check-version") as page:
        theirs = stepping_rate(page)
    rows = [
        against("Lattice frames a second, charts on", ours, 20, ""),
        against(f"Faster than SolaraViz ({theirs:.2g} frames a second)", ours / theirs, 10),
        against(
            "From a click on Pause to the last frame, worst of six",
            max(delays),
            300,
            " ms",
            most=True,
        ),
    ]
    return targets(rows)
