"""What the tests of the dashboard's pages share."""

from support import write_file

from pgg_abm.dashboard import downloads
from pgg_abm.dashboard.lattice_state import LatticeState
from pgg_abm.dashboard.session import Session


def stepped(steps, **keywords):
    page = LatticeState(keywords)
    for _ in range(steps):
        page.step()
    assert page.error == ""
    return page


def site(query="", results=None, **keywords):
    return Session(keywords, 1, results, "Lattice", query)


def file(page, name):
    return write_file(name, downloads.offered(page)[name](page))


def chart(page, title):
    return next(it for it in page.charts() if it["title"].startswith(title))


def controls(page):
    return {it["name"]: it for group in page.fields().values() for it in group}


def shown(page):
    return {name: it["text"] for name, it in controls(page).items()}


def card(page):
    return page.drawings()[0]["focus"]


def paint(page, brush, radius, *points):
    page.apply({"view.paint_with": brush, "view.brush_radius": str(radius)})
    page.paint([list(it) for it in points], True)
