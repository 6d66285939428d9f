"""Starts the dashboard's server, which makes no traffic but that to the browser."""

import os
import re
import socket
import threading
import warnings
import webbrowser
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from starlette.types import ASGIApp, Receive, Scope, Send

from pgg_abm.dashboard.fronts_limits import OWN_DEFAULTS
from pgg_abm.dashboard.lattice_state import LatticeState
from pgg_abm.dashboard.menus import Menu
from pgg_abm.dashboard.stored_planes import StoredSweep
from pgg_abm.errors import InputError, show

opening: dict[str, Any] = {}  # Each tab's Dashboard gets these arguments.


def serve(
    host: str,
    port: int,
    open_browser: bool,
    results: Path | None,
    model: dict[str, Any],
    root_path: str = "",
) -> None:
    """Serve until interrupted. `model` has the keywords to start from, and `rng`.

    `root_path` is the prefix under which a proxy shows the app to the browser.
    """
    import uvicorn
    from solara.server import settings

    prefix = _checked_prefix(root_path)
    keywords = {name: value for name, value in model.items() if name != "rng"}
    menu = Menu(keywords)
    if results:
        StoredSweep(str(results), menu)  # A bad folder is refused before the server starts.
    # They go as components, so that no plug-in's field is taken for an argument of Dashboard.
    opening.update(menu.opening.parts() if keywords else {}, rng=model["rng"], results=results)
    opening.update({name: keywords[name] for name in OWN_DEFAULTS if name in keywords})
    opening["page"] = "Phase" if results else "Lattice"
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        message = f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --port."
        raise InputError(message) from None
    # Accepted sockets inherit this; without it each frame waits for a delayed acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    os.environ["SOLARA_APP"] = f"{__package__}.app"
    warnings.filterwarnings("ignore", "Cookies with samesite|SOCKS support")  # Neither applies.
    settings.main.root_path = prefix or settings.main.root_path
    settings.main.mode = "production"
    settings.telemetry.mixpanel_enable = False
    settings.theme.show_banner = False
    settings.kernel.cull_timeout = "10m"  # This ends a tab that vanished without saying so.
    LatticeState(keywords, model["rng"]).run.advance(1)  # Compile now, so that no page waits.
    from solara.server.starlette import app  # It reads the settings above.

    config = uvicorn.Config(
        _under(prefix, app) if prefix else app,
        log_level="warning",
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=2,
    )
    config.load()
    url = f"http://{f'[{host}]' if ':' in host else host}:{port}{prefix and prefix + '/'}"
    print(f"The dashboard is at {url}. Ctrl-C stops it.", flush=True)
    if open_browser:
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
    uvicorn.Server(config).run([listener])


def _checked_prefix(root_path: str) -> str:
    """Return a prefix with a slash at its start and none at its end, or an empty one."""
    if not re.fullmatch(r"[\w/.~@%+=-]*", root_path, re.ASCII):
        raise InputError(
            f"--root-path {show(root_path)} is not the path of an address. Give one such as "
            "/user/me/proxy/8765, without the host."
        )
    return f"/{root_path.strip('/')}".rstrip("/")


def _under(prefix: str, app: ASGIApp) -> ASGIApp:
    """Serve an app under a prefix, whether or not the proxy takes that off each request."""
    decoded = unquote(prefix)

    async def prefixed(scope: Scope, receive: Receive, send: Send) -> None:
        if "path" in scope:
            has_prefix = f"{scope['path']}/".startswith(f"{decoded}/")
            path = scope["path"] if has_prefix else decoded + scope["path"]
            scope = {**scope, "path": path, "root_path": decoded}
        await app(scope, receive, send)

    return prefixed
