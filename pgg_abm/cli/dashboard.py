"""The command `dashboard`, which serves the browser app."""

from pathlib import Path

import click

from pgg_abm.cli import options
from pgg_abm.spelling import spelling_for


@click.command(cls=options.Command)
@options.model_file_argument
@click.option(
    "--port",
    type=click.IntRange(1, 65535),
    default=8765,
    show_default=True,
    help="The port on which to serve the app.",
)
@click.option(
    "--host",
    default="127.0.0.1",
    show_default=True,
    help="The address on which to listen. Anyone who can reach it can use the app.",
)
@click.option(
    "--open/--no-open",
    "open_browser",
    default=True,
    help="Open the app in a browser tab, or do not.",
)
@click.option(
    "--results", type=options.PATH, metavar="DIR", help="Show this sweep on the phase page."
)
@click.option(
    "--root-path",
    default="",
    metavar="PREFIX",
    help="The path under which a proxy shows the app, as on JupyterHub.",
)
def dashboard(
    model_file: Path | None,
    port: int,
    host: str,
    open_browser: bool,
    results: Path | None,
    root_path: str = "",
) -> None:
    """Watch the game in a browser.

    The pages start with the settings in MODEL.toml, which may also name a network file.

    \b
    Example:
      pgg-abm dashboard model.toml --plugin mine.py
    """
    from pgg_abm.dashboard.server import serve

    keywords, run = options.read_model(model_file, {})
    with spelling_for(None):  # The pages label their controls with the keywords.
        serve(host, port, open_browser, results, keywords | {"rng": run.get("seed", 1)}, root_path)
