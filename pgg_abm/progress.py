"""Progress bars, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich import progress
from rich.console import Console


@contextmanager
def progress_bar(
    unit: str, total: int | None, done: int = 0, *, show: bool = True
) -> Iterator[Callable[..., None]]:
    """Yield `update(done, note="")`. Without a total there is no time left to show."""
    count = "{task.completed:,.0f}" + (f"/{total:,}" if total is not None else "")
    columns = [
        progress.BarColumn(),
        progress.TextColumn(f"{count} {unit}"),
        progress.TimeElapsedColumn(),
    ]
    if total is not None:
        columns += [progress.TimeRemainingColumn(), progress.TextColumn("left")]
    columns.append(progress.TextColumn("{task.description}", markup=False))
    console = Console(stderr=True)
    bar = progress.Progress(
        *columns, console=console, disable=not show, redirect_stdout=False, refresh_per_second=4
    )
    task = bar.add_task("", total=total, completed=done)
    # A log file cannot redraw a bar, so it gets a line now and then.
    logs = show and not (console.is_terminal or console.is_jupyter)
    next_line = 10.0

    def update(done: int, note: str = "") -> None:
        """Set the count of finished units, and the text that follows the bar."""
        nonlocal next_line
        bar.update(task, completed=done, description=note)
        if logs and (elapsed := bar.tasks[0].elapsed or 0) > next_line:
            next_line = elapsed + min(elapsed, 60)
            console.print(bar.get_renderable())

    bar.start()
    try:
        yield update
    finally:
        with suppress(OSError):  # If the terminal has gone, a job must still be able to save.
            bar.stop()
