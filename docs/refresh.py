"""Rewrites what the manual takes from elsewhere: python docs/refresh.py [REPRODUCE_FOLDER]"""

import json
import shutil
import sys
from pathlib import Path

import generated
from PIL import Image

DOCS = Path(__file__).parent
sys.path.append(str(DOCS.parent / "benchmarks"))
from timing import fill_in, table  # noqa: E402

PAPER = DOCS / "background" / "paper.md"
PICTURE_WIDTH = 1000


def take_paper(folder: Path) -> None:
    for picture in folder.glob("figure-*.png"):
        with Image.open(picture) as image:
            image.thumbnail((PICTURE_WIDTH, 2 * PICTURE_WIDTH), Image.Resampling.LANCZOS)
            image.convert("RGB").quantize(256, dither=Image.Dither.NONE).save(
                DOCS / "paper" / picture.name, optimize=True
            )
    for file in (*folder.glob("figure-*.csv"), folder / "claims.json"):
        shutil.copy(file, DOCS / "paper")
    rows = []
    for claim in json.loads((folder / "claims.json").read_bytes()):
        # The cases that decide it; of a claim that holds, the first two.
        cases = [it for it in claim["cases"] if it["verdict"] == claim["verdict"]][:2]
        shown = "; ".join(
            "{case}: {estimate:.2g} [{low:.2g}, {high:.2g}], needs {needs}".format(**it)
            for it in cases
        )
        verdict = claim["verdict"] if claim["verdict"] == "holds" else f"**{claim['verdict']}**"
        rows.append(
            (claim["figure"] or "", claim["claim"], verdict, f"{claim['statistic']}. {shown}")
        )
    fill_in(PAPER, "claims", table(("Figure", "Claim", "Verdict", "Evidence"), rows))
    error = json.loads((folder / "reproduction.json").read_bytes())["prediction_error"]
    rows = [
        (
            f"{which} run keeps cooperation",
            error[which]["points"],
            *(f"{error[which][it]:.4f}" for it in ("median", "percentile_95", "largest")),
        )
        for which in ("every", "any")
    ]
    fill_in(
        PAPER,
        "error",
        table(("Points where", "Number", "Median", "95th percentile", "Largest"), rows),
    )


if __name__ == "__main__":
    for path, text in generated.files().items():
        path.write_text(text, "utf-8")
    for argument in sys.argv[1:]:
        take_paper(Path(argument))
