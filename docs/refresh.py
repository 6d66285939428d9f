"""Rewrites what the manual takes from elsewhere: python docs/refresh.py [REPRODUCE_FOLDER]"""

import json
import re
import shutil
import sys
from pathlib import Path

import nbformat
from PIL import Image

from pgg_abm.game.config.families import ALL_FAMILIES
from pgg_abm.game.config.ownership import all_parameters
from pgg_abm.game.config.reference import choices_of, default_text, owners_of
from pgg_abm.game.space.learning import NamedLearning

DOCS = Path(__file__).parent
sys.path.append(str(DOCS.parent / "benchmarks"))
from timing import fill_in, table  # noqa: E402

PICTURE_WIDTH = 1000


def parameters() -> str:
    rows = [
        (
            f"`{name}`",
            default_text(it),
            ", ".join(choices_of(it)) or it.allowed,
            it.help,
            owners_of(it),
        )
        for name, it in all_parameters().items()
    ]
    return table(("Keyword", "Default", "Values", "Meaning", "Only for"), rows)


def components() -> str:
    rows = [
        (f"`{family}`", f"`{name}`", " ".join((cls.__doc__ or "").split("\n\n")[0].split()))
        for family, base in ALL_FAMILIES.items()
        for name, cls in base.available().items()
        if not issubclass(cls, NamedLearning)
    ]
    return table(("Keyword", "Name", "Definition"), rows)


def notebook() -> nbformat.NotebookNode:
    parts = re.split(
        r"^```python\n(.*?)^```\n", (DOCS / "tutorial.md").read_text("utf-8"), flags=re.M | re.S
    )
    makers = (nbformat.v4.new_markdown_cell, nbformat.v4.new_code_cell)
    cells = [
        makers[place % 2](part.strip(), id=f"cell-{place}") for place, part in enumerate(parts)
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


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
    fill_in(DOCS / "paper.md", "claims", table(("Figure", "Claim", "Verdict", "Evidence"), rows))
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
        DOCS / "paper.md",
        "error",
        table(("Points where", "Number", "Median", "95th percentile", "Largest"), rows),
    )


if __name__ == "__main__":
    fill_in(DOCS / "reference.md", "parameters", parameters())
    fill_in(DOCS / "reference.md", "components", components())
    nbformat.write(notebook(), DOCS / "tutorial.ipynb")
    for argument in sys.argv[1:]:
        take_paper(Path(argument))
