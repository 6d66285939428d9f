"""A Sphinx extension that lets the pages stay plain Markdown, and the site work with no network."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

from pgg_abm.game.component import Component
from pgg_abm.game.config.reference import describe_field
from pgg_abm.parameters import declared

LISTED_PAGE = re.compile(r"^- \[[^\]]+\]\(([\w/-]+)\.(?:md|rst)\)", re.M)
SCRIPT_LINK = re.compile(r"\]\((\S+\.py)\)\.$", re.M)
SCRIPT_SOURCE = r"""\g<0>

<details><summary>Show the script</summary>

```{literalinclude} \1
```

</details>
"""


def add_navigation(_: Sphinx, page: str, source: list[str]) -> None:
    """Make the menu from an index page's lists of links, with its headings as captions."""
    if page.rpartition("/")[2] != "index":
        return
    for section in re.split(r"^(?=## )", source[0], flags=re.M):
        if pages := LISTED_PAGE.findall(section):
            heading = re.match(r"## (.+)", section)
            caption = [f":caption: {heading[1]}"] if heading and page != "index" else []
            source[0] += "\n".join(["\n```{toctree}", ":hidden:", *caption, "", *pages, "```\n"])


def add_script_sources(_: Sphinx, page: str, source: list[str]) -> None:
    """Show the script whose link ends a paragraph, since the site's reader has no repository."""
    source[0] = SCRIPT_LINK.sub(SCRIPT_SOURCE, source[0])


def add_declared_fields(
    _: Sphinx, kind: str, name: str, member: object, options: object, lines: list[str]
) -> None:
    """Add a component's parameters to its docstring, from their declarations."""
    if isinstance(member, type) and issubclass(member, Component):
        fields = declared(member).values()
        lines += ["", *(f":param {field.name}: {describe_field(field)}" for field in fields), ""]


def write_formula(writer: HTML5Translator, formula: nodes.math | nodes.math_block) -> None:
    """Typeset a formula as MathML, which browsers show without a script."""
    if isinstance(formula, nodes.math):
        writer.body.append(convert(formula.astext()))
    else:
        writer.body.append(
            f'<div class="formula">{convert(formula.astext(), display="block")}</div>'
        )
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", add_navigation)
    app.connect("source-read", add_script_sources)
    app.connect("autodoc-process-docstring", add_declared_fields)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    return {"parallel_read_safe": True}
