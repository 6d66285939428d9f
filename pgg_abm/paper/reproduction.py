"""One folder with every figure, the verdicts and the report."""

import json
import textwrap
from collections.abc import Collection
from pathlib import Path
from typing import Any

from pgg_abm import __version__
from pgg_abm.errors import InputError
from pgg_abm.files.atomic import writable_folder, write_text
from pgg_abm.files.export import write_table
from pgg_abm.paper.accuracy import prediction_error
from pgg_abm.paper.claims import CLAIMS
from pgg_abm.paper.data import Data
from pgg_abm.paper.experiments import PRESETS
from pgg_abm.paper.figures import FIGURES, PREDICTED
from pgg_abm.paper.report import report_html
from pgg_abm.plots import style

FORMAT_VERSION = 1

_RECORD = "reproduction.json"
_EARLIER_VERSIONS_WITH_OUR_FIGURES = ("1.0.0",)
_CHARACTERS_PER_INCH = 17


def reproduce(
    out: Path,
    preset: str,
    figures: Collection[int],
    plane_replicates: int | None,
    overwrite: bool,
    **pool: Any,
) -> list[dict[str, Any]]:
    """Make some figures, or all. Those made earlier for the same request stay in the report."""
    replicates, preset_plane_replicates = PRESETS[preset]
    plane_replicates = plane_replicates or preset_plane_replicates
    request = {"preset": preset, "replicates": replicates, "plane_replicates": plane_replicates}
    record, earlier = _earlier(out, request, overwrite)
    writable_folder(out)
    _write_json(out / _RECORD, record)
    data = Data(out, replicates, plane_replicates, **pool)
    for number in sorted(figures or FIGURES):
        record["figures"][str(number)] = _write_figure(number, data, out)
    claims = []
    for claim in CLAIMS:
        is_asked = not figures or claim.figure in figures
        # An earlier verdict may rest on runs that are now remade.
        if is_asked or (claim.text in earlier and pool.get("remake")):
            claims.append(claim.check(data))
        elif claim.text in earlier:
            claims.append(earlier[claim.text])
    if compared := [number for number in PREDICTED if str(number) in record["figures"]]:
        names = [name for number in compared for name in PREDICTED[number]]
        record["prediction_error"] = {"figures": compared, **prediction_error(data, names)}
    _write_json(out / "claims.json", claims)
    _write_json(out / _RECORD, record)
    write_text(out / "report.html", report_html(out, record, claims), overwrite=True)
    return claims


def _earlier(
    out: Path, request: dict[str, Any], overwrite: bool
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the record and the claims to build on, and refuse to replace other results."""
    record = _read_json(out / _RECORD)
    fresh = {"format": FORMAT_VERSION, "version": __version__, "request": request}
    if isinstance(record, dict) and record.get("version") in _EARLIER_VERSIONS_WITH_OUR_FIGURES:
        record["version"] = __version__
    if isinstance(record, dict) and fresh.items() <= record.items():
        claims = _read_json(out / "claims.json") if record["figures"] else []
        return record, {claim["claim"]: claim for claim in claims or []}
    found = [*out.glob("figure-[1-8].*"), *out.glob("claims.json"), *out.glob("report.html")]
    if found and not overwrite:
        raise InputError(
            f"{min(found)} was made with other settings or another version. Choose another --out, "
            "or pass --overwrite, which keeps and reuses the runs."
        )
    return {**fresh, "figures": {}}, {}


@style.fixed()
def _write_figure(number: int, data: Data, out: Path) -> str:
    figure, table, note = FIGURES[number](data)
    figure.supxlabel(textwrap.fill(note, int(figure.get_figwidth() * _CHARACTERS_PER_INCH)), size=7)
    for suffix in ("png", "pdf"):
        style.save_figure(figure, out / f"figure-{number}.{suffix}", overwrite=True, dpi=200)
    write_table(table, out / f"figure-{number}.csv", overwrite=True)
    return note


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None


def _write_json(path: Path, value: object) -> None:
    write_text(path, json.dumps(value, indent=2, ensure_ascii=False) + "\n", overwrite=True)
