"""The pgg-abm command. Its modules import the library only once a subcommand needs it."""

import io
import signal
import sys
import warnings

import click

from pgg_abm import __version__
from pgg_abm.cli import analyse, boundary, dashboard, reproduce, run, sweep
from pgg_abm.errors import FormulaError, InputError
from pgg_abm.interrupts import ending_signals_as_ctrl_c

_BAD_INPUT = 2
_INTERRUPTED = 130
_OUT_OF_MEMORY = "The machine is out of memory. Use fewer players, or fewer workers."


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__)
def command() -> None:
    """Simulate the spatial public goods game.

    Run pgg-abm COMMAND --help to see a command's flags and an example.
    """


for _subcommand in (
    run.run,
    sweep.sweep,
    sweep.merge,
    boundary.boundary,
    sweep.export,
    sweep.plot,
    analyse.predict,
    analyse.fixation,
    reproduce.reproduce,
    dashboard.dashboard,
):
    command.add_command(_subcommand)


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0, 1 if runs or the machine failed, 2 for bad input, or 130 if interrupted."""
    warnings.showwarning = _show_warning
    for stream in (sys.stdout, sys.stderr):
        # Redirected on Windows, these have no Greek letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with ending_signals_as_ctrl_c():
            status = command.main(arguments, prog_name="pgg-abm", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        status = error.exit_code
    except (InputError, FormulaError, OSError, MemoryError) as error:
        click.echo(f"Error: {str(error) or _OUT_OF_MEMORY}", err=True)
        user_errors = (ValueError, FileExistsError, NotADirectoryError, PermissionError)
        status = _BAD_INPUT if isinstance(error, user_errors) else 1
    except (click.Abort, KeyboardInterrupt) as error:
        if isinstance(error.__cause__, EOFError):  # Click takes any for Ctrl-D at a prompt.
            raise error.__cause__ from None
        status = _INTERRUPTED
    sys.exit(status or 0)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    click.echo(f"Warning: {message}", err=True)
