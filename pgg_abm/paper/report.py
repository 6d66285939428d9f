"""The report: one HTML file that needs nothing beside it."""

import base64
from collections import Counter
from html import escape
from pathlib import Path
from typing import Any

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
img { max-width: 100%; max-height: 46rem } figure { margin: 2rem 0 }
table { border-collapse: collapse; width: 100% }
td, th { border-top: 1px solid #ccc; padding: .4rem .6rem; text-align: left; vertical-align: top }
small { color: #555 } .holds { color: #00694b } .fails { color: #b23c00; font-weight: bold }
"""


def report_html(folder: Path, record: dict[str, Any], claims: list[dict[str, Any]]) -> str:
    """Return the page, with those of the record's figures embedded that are in `folder`."""
    counts = Counter(claim["verdict"] for claim in claims)
    rows = "".join(
        _fill(
            '<tr><td>{0}</td><td class="{1}">{1}</td><td>{2}<br><small>{3}</small></td></tr>\n',
            claim["figure"] or "text",
            *(claim[key] for key in ("verdict", "claim", "evidence")),
        )
        for claim in claims
    )
    figures = "".join(
        _fill(
            '<figure><h3>Figure {}</h3><img alt="{}" src="data:image/png;base64,{}"></figure>\n',
            number,
            note,
            base64.b64encode(image.read_bytes()).decode(),
        )
        for number, note in sorted(record["figures"].items())
        if (image := folder / f"figure-{number}.png").exists()
    )
    lead = _fill(
        "Simulated by pgg-abm {} with the preset {}. Of {} claims, {} hold, {} fail and {} are "
        "inconclusive.",
        record["version"],
        record["request"]["preset"],
        len(claims),
        *(counts[verdict] for verdict in ("holds", "fails", "inconclusive")),
    )
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Chen et al. (2012), reproduced</title><style>{_STYLE}</style>
<h1>Generalized benefit functions in spatial public goods games</h1>
<p>A reproduction of Chen, Szolnoki, Perc and Wang, arXiv:1206.7119. {lead}</p>
<h2>Claims</h2>
<p>Each case gives a statistic, its 95% interval, and the bound that the claim needs. A claim holds
if every interval meets its bound, and fails if one lies wholly beyond it. Intervals come from
resampling the replicates, so with only a few they are too narrow.</p>
<table><tr><th>Figure</th><th>Verdict</th><th>Claim and evidence</th></tr>
{rows}</table>
{_accuracy(record.get("prediction_error"))}<h2>Figures</h2>
{figures}</html>
"""


def _accuracy(error: dict[str, Any] | None) -> str:
    if not error:
        return ""
    rows = "".join(
        _fill(
            "<tr><td>{} run keeps cooperation</td>" + "<td>{}</td>" * 4 + "</tr>\n",
            which,
            error[which]["points"],
            *(f"{error[which][name]:.4f}" for name in ("median", "percentile_95", "largest")),
        )
        for which in ("every", "any")
    )
    figures = _fill("{}", ", ".join(map(str, error["figures"])))
    return f"""<h2>Theory against simulation</h2>
<p>The surviving runs' mean, less the highest predicted level, in size (Figures {figures}).</p>
<table><tr><th>Where</th><th>Points</th><th>Median</th><th>95th percentile</th><th>Largest</th></tr>
{rows}</table>
"""


def _fill(template: str, *values: object) -> str:
    return template.format(*(escape(str(value)) for value in values))
