"""The command `dashboard`, which serves the browser app."""

from pathlib import Path

import click

from pgg_abm.cli import options


@click.command(cls=options.Command)
@options.model_file_argument
@click.option("--port", type=click.IntRange(1, 65535), default=8765, show_default=True)
@click.option(
    "--host",
    default="127.0.0.1",
    show_default=True,
    help="Anyone who can reach this address can use the app.",
)
@click.option("--open/--no-open", "open_browser", default=True, help="Open a browser tab.")
@click.option(
    "--results", type=options.PATH, metavar="DIR", help="A sweep's results for the phase page."
)
def dashboard(
    model_file: Path | None, port: int, host: str, open_browser: bool, results: Path | None
) -> None:
    """Watch the game in a browser. MODEL.toml is where it starts, and may name a network file."""
    from pgg_abm.dashboard.server import serve

    keywords, run = options.read_model(model_file, {})
    serve(host, port, open_browser, results, keywords | {"rng": run.get("seed", 1)})
