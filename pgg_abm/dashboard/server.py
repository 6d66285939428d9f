"""Serving the dashboard, with no traffic but that to the browser."""

import os
import socket
import threading
import warnings
import webbrowser
from pathlib import Path

from pgg_abm.dashboard.phase_state import PhaseState
from pgg_abm.engines.simulation import Simulation
from pgg_abm.errors import InputError
from pgg_abm.game.settings import resolve

RESULTS_VARIABLE = "PGG_ABM_RESULTS"


def serve(host: str, port: int, open_browser: bool, results: Path | None) -> None:
    import uvicorn
    from solara.server import settings

    for _, complaint in PhaseState({}, results).form.refused.values():
        raise InputError(complaint)
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --port."
        ) from None
    # Accepted sockets inherit this; without it each frame waits for a delayed acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    os.environ["SOLARA_APP"] = f"{__package__}.app"
    os.environ[RESULTS_VARIABLE] = str(results or "")
    warnings.filterwarnings("ignore", "Cookies with samesite|SOCKS support")  # neither concerns us
    settings.main.mode = "production"
    settings.telemetry.mixpanel_enable = False
    settings.theme.show_banner = False
    settings.kernel.cull_timeout = "10m"  # for a tab that vanished without saying so
    _warm_up("synchronous")
    threading.Thread(target=_warm_up, args=["asynchronous"], daemon=True).start()
    config = uvicorn.Config(
        "solara.server.starlette:app",
        log_level="warning",
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=2,
    )
    config.load()
    url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    print(f"The dashboard is at {url}. Ctrl-C stops it.", flush=True)
    if open_browser:
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
    uvicorn.Server(config).run([listener])


def _warm_up(schedule: str) -> None:
    """Compile now, so that no page waits for it."""
    Simulation(resolve({"size": 4, "schedule": schedule}), 0).run(1)
