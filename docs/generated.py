"""Makes the parts of the manual that repeat the code: tables, help texts, notebooks and a stub."""

import inspect
import re
import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path

import click
import nbformat
from examples import BLOCK, PICTURE

from pgg_abm import PublicGoodsModel
from pgg_abm.cli import command
from pgg_abm.game.config.families import ALL_FAMILIES
from pgg_abm.game.config.ownership import all_parameters
from pgg_abm.game.config.reference import choices_of, default_text, describe_in_python, owners_of
from pgg_abm.parameters import Parameter

DOCS = Path(__file__).resolve().parent
sys.path.append(str(DOCS.parent / "benchmarks"))
from timing import table, with_part  # noqa: E402

TUTORIALS = (DOCS / "tutorials" / "first-run.md", DOCS / "tutorials" / "own-player.md")
_HEADINGS = {
    "benefit_function": "Benefit functions",
    "update_rule": "Update rules",
    "topology": "Topologies",
    "initial": "Starts",
    "game": "Games",
    "measures": "Measures",
}
_TYPES = {float: "float", int: "int", bool: "bool", tuple: "Sequence[float | str]"}
_STUB = '''# Editors read the model's keywords from this file. `python docs/refresh.py` writes it.
from collections.abc import Mapping, Sequence

from pgg_abm.model import model

__all__ = ["PublicGoodsModel"]

class PublicGoodsModel(model.PublicGoodsModel):
    """{docstring}
    """

{attributes}

    def __init__(
        self,
        *,
        rng: object = ...,
        model_reporters: Mapping[str, object] | None = ...,
        agent_reporters: Mapping[str, object] | None = ...,
{arguments}
        **kwargs: object,
    ) -> None: ...
'''


def files() -> dict[Path, str]:
    """Return what each file with generated parts should hold."""
    keywords, commands = (DOCS / "reference" / f"{name}.md" for name in ("keywords", "commands"))
    fields = all_parameters().values()
    text = keywords.read_text("utf-8")
    text = with_part(text, "model-keywords", _keywords(f for f in fields if not owners_of(f)))
    text = with_part(text, "component-keywords", _keywords(filter(owners_of, fields)))
    return {
        keywords: with_part(text, "components", _components()),
        commands: with_part(commands.read_text("utf-8"), "commands", _commands()),
        DOCS.parent / "pgg_abm" / "model" / "exported.pyi": _stub(),
        **{page.with_suffix(".ipynb"): _notebook(page) for page in TUTORIALS},
    }


def _keywords(fields: Iterable[Parameter]) -> str:
    rows = []
    for field in fields:
        meaning = f"{field.help}."
        if choices := choices_of(field):
            meaning += f" The choices are {_as_code(choices)}."
        elif field.allowed != "text":
            meaning += f" Give {field.allowed}."
        if owners := owners_of(field):
            meaning += f" It is used by {_as_code(owners.split(', '))}."
        rows.append((f"`{field.name}`", _as_code([default_text(field)]), meaning))
    return table(("Keyword", "Default", "Meaning"), rows)


def _as_code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names if name)


def _components() -> str:
    sections = []
    for family, heading in _HEADINGS.items():
        rows = [
            (f"`{name}`", " ".join((cls.__doc__ or "").split()))
            for name, cls in ALL_FAMILIES[family].available().items()
        ]
        sections.append(f"### {heading}\n\n{table((f'`{family}`', 'Definition'), rows)}")
    return "\n".join(sections)


def _commands() -> str:
    sections = []
    for name, subcommand in command.commands.items():
        # A plain Command lacks the flags of the model, which have a page of their own.
        plain = click.Command(name, params=subcommand.params, help=subcommand.help)
        text = plain.get_help(click.Context(plain, info_name=f"pgg-abm {name}", terminal_width=88))
        sections.append(f"## {name}\n\n```none\n{text}\n```\n")
    return "\n".join(sections)


def _stub() -> str:
    attributes, arguments = [], []
    for name, field in all_parameters().items():
        kind = "object" if name in ALL_FAMILIES else _TYPES.get(field.kind, "str")
        is_short = isinstance(field.default, int | float | str)
        default = repr(field.default).replace("'", '"') if is_short else "..."
        arguments.append(f"        {name}: {kind} = {default},")
        meaning = textwrap.fill(describe_in_python(field), 90, subsequent_indent=" " * 4)
        attributes.append(f'    {name}: {kind}\n    """{meaning}"""')
    return _STUB.format(
        docstring=textwrap.indent(inspect.cleandoc(PublicGoodsModel.__doc__), " " * 4).lstrip(),
        attributes="\n".join(attributes),
        arguments="\n".join(arguments),
    )


def _notebook(page: Path) -> str:
    """A notebook shows its own output, so the page's outputs and pictures are left out."""
    parts = BLOCK.split(PICTURE.sub("", page.read_text("utf-8")))
    # Each block yields the prose before it, its language, its code and its output.
    stride = BLOCK.groups + 1
    cells = []
    for prose, code in zip(parts[::stride], [*parts[2::stride], ""], strict=True):
        if prose.strip():
            cells.append(nbformat.v4.new_markdown_cell(prose.strip(), id=f"cell-{len(cells)}"))
        if code:
            shown = re.sub(r"^figure\.savefig\(.*", r"\g<0>\nfigure", code.strip(), flags=re.M)
            cells.append(nbformat.v4.new_code_cell(shown, id=f"cell-{len(cells)}"))
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    return nbformat.writes(notebook) + "\n"
