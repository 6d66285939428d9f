"""Timing and table helpers for the benchmarks."""

import argparse
import contextlib
import platform
import time
from collections.abc import Callable, Iterable, Mapping
from importlib import metadata
from pathlib import Path

import psutil

Row = tuple[object, ...]


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def best_of(rounds: int, trials: Mapping[str, Callable[[], float]]) -> dict[str, float]:
    """Take turns, so that a busy spell hits all alike, and keep each one's least disturbed."""
    results = [{name: trial() for name, trial in trials.items()} for _ in range(rounds)]
    return {name: min(result[name] for result in results) for name in trials}


def result(name: str, value: float, unit: str = " times") -> Row:
    """Return a row for `results`, with the value rounded to what a benchmark can tell."""
    return name, (f"{value:,.0f}" if value >= 100 else f"{value:.3g}") + unit


def table(heading: Row, rows: Iterable[Row]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def results(rows: Iterable[Row]) -> str:
    return table(("What we measured", "Result"), rows)


def machine() -> str:
    processor = platform.processor()
    with contextlib.suppress(OSError, KeyError):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        info = {key.strip(): value.strip() for key, _, value in (it.partition(":") for it in lines)}
        vectors = (
            "AVX-512"
            if "avx512f" in info["flags"]
            else "AVX2"
            if "avx2" in info["flags"]
            else "no AVX"
        )
        processor = f"{info['model name']} (family {info['cpu family']}, {vectors})"
    versions = ", ".join(f"{it} {metadata.version(it)}" for it in ("Mesa", "Numba", "NumPy"))
    return (
        f"{psutil.cpu_count()} cores of an {processor}; Python {platform.python_version()}, "
        f"{versions}.\n"
    )


def with_part(page: str, name: str, text: str) -> str:
    """Replace what stands between a page's <!-- name --> and the next <!-- end -->."""
    before, mark, rest = page.partition(f"<!-- {name} -->\n")
    return f"{before}{mark}{text}{rest[rest.index('<!-- end -->') :]}"


def fill_in(page: Path, name: str, text: str) -> None:
    page.write_text(with_part(page.read_text("utf-8"), name, text), "utf-8")


def report(page: Path, sections: Mapping[str, Callable[[], str]]) -> None:
    """The command line of run.py and validate.py."""
    parser = argparse.ArgumentParser()
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; default: all")
    parser.add_argument("--write", action="store_true", help=f"put the results in {page.name}")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"there is no section {min(unknown)!r}")
    for name in arguments.sections or sections:
        text = sections[name]()
        print(f"{name}\n{text}", flush=True)
        if arguments.write:
            fill_in(page, name, text)
