"""The manual's reference, `help()` and an editor's completion cover all that is public."""

import doctest
import importlib
import inspect
import pydoc
import re
import sys

import jedi
import pytest
from support import ROOT

import pgg_abm
from pgg_abm.game.component import Component
from pgg_abm.game.config.ownership import all_parameters
from pgg_abm.parameters import declared

sys.path.append(str(ROOT / "docs"))
import generated

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
MODULES = ("pgg_abm", "pgg_abm.theory", "pgg_abm.testing", "pgg_abm.dashboard")
ENTRY = re.compile(r"^\.\. (currentmodule|auto\w+):: ([\w.]+).*\n(?: +:members: (.+))?", re.M)


def documented():
    """Return all that the API pages show, by its full name."""
    found = {}
    for page in sorted(ROOT.glob("docs/reference/api/*.rst")):
        for directive, name, members in ENTRY.findall(page.read_text("utf-8")):
            if directive == "currentmodule":
                module = importlib.import_module(name)
                continue
            owner = found[f"{module.__name__}.{name}"] = getattr(module, name)
            for member in filter(None, members.split(", ")):
                found[f"{module.__name__}.{name}.{member}"] = getattr(owner, member)
    return found


DOCUMENTED = documented()


def test_the_api_pages_cover_every_public_name():
    public = {f"{it}.{name}" for it in MODULES for name in importlib.import_module(it).__all__}
    assert public - {*DOCUMENTED, *MODULES} == set()


@pytest.mark.parametrize("name", DOCUMENTED)
def test_every_argument_and_result_field_is_explained(name):
    member = DOCUMENTED[name]
    text = inspect.getdoc(member)
    assert text
    if not callable(member) or (isinstance(member, type) and issubclass(member, Exception)):
        return
    arguments = set(inspect.signature(member).parameters) - {"self", "kwargs"}
    if member is pgg_abm.Player:  # The model makes the players.
        arguments -= {"model", "cell"}
    elif isinstance(member, type) and issubclass(member, Component):
        # The site takes these from their declarations.
        arguments -= {field.name for field in declared(member).values() if field.help}
    assert arguments - set(re.findall(r"^ +\**(\w+): \S", text, re.M)) == set()


@pytest.mark.parametrize(
    "name", [name for name, it in DOCUMENTED.items() if ">>>" in (inspect.getdoc(it) or "")]
)
def test_the_examples_in_docstrings_hold(name):
    text = inspect.getdoc(DOCUMENTED[name])
    examples = doctest.DocTestParser().get_doctest(text, {"__name__": __name__}, name, None, None)
    assert doctest.DocTestRunner().run(examples).failed == 0


def test_help_shows_every_keyword_with_its_meaning():
    text = " ".join(
        pydoc.plain(pydoc.render_doc(pgg_abm.PublicGoodsModel)).replace("|", "").split()
    )
    arguments = inspect.signature(pgg_abm.PublicGoodsModel).parameters
    for name, field in all_parameters().items():
        assert f"{name}: {field.help}." in text
        assert name in arguments


def test_help_shows_the_keywords_of_a_users_class():
    class Taxed(pgg_abm.Player, name="taxed"):
        tax: float = pgg_abm.parameter(0.1, "Share that is lost")

    assert "tax: Share that is lost." in pgg_abm.PublicGoodsModel.__doc__


def test_an_editor_completes_every_keyword_and_shows_its_meaning():
    def at_the_end_of(code):
        return jedi.Script(f"import pgg_abm\n{code}", project=jedi.Project(ROOT))

    call = at_the_end_of("pgg_abm.PublicGoodsModel(")
    assert {f"{name}=" for name in all_parameters()} <= {it.name for it in call.complete()}
    [model] = at_the_end_of("pgg_abm.PublicGoodsModel").infer(prefer_stubs=True)
    assert "cost: Cost c of a full contribution." in model.docstring()
    members = {it.name for it in at_the_end_of("pgg_abm.PublicGoodsModel().").complete()}
    assert {"run", "cooperation", *all_parameters()} <= members


def test_generated_files_are_current():
    stale = [path for path, text in generated.files().items() if path.read_text("utf-8") != text]
    assert stale == [], "run python docs/refresh.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda it: str(it.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    """The site's build checks the headings that links name, but does not read the README."""
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).is_file()] == []


def test_only_the_upgrading_page_names_earlier_releases():
    naming = [it.name for it in PAGES if re.search("197c21f|0521f4e", it.read_text("utf-8"))]
    assert naming == ["upgrading.md"]
