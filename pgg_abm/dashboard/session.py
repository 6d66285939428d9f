"""A browser tab's three pages, each made when first shown, and the address that opens one."""

from typing import Any

from pgg_abm.dashboard import address
from pgg_abm.dashboard.forms import VIEW, message_of
from pgg_abm.dashboard.fronts_limits import without_refused
from pgg_abm.dashboard.fronts_state import FrontsState
from pgg_abm.dashboard.lattice_state import LatticeState
from pgg_abm.dashboard.phase_state import PhaseState
from pgg_abm.dashboard.playback import PageState, read_view
from pgg_abm.files.atomic import PathLike
from pgg_abm.game.config.families import Keywords
from pgg_abm.game.config.run_options import make_seed
from pgg_abm.game.config.settings import Settings
from pgg_abm.parameters import Parameter

PAGES = (LatticeState.name, FrontsState.name, PhaseState.name)

_PAGE = Parameter(f"{VIEW}page", str, PAGES[0], choices=PAGES)
_MAX_COMPLAINT = 500


class Session:
    """One browser tab. If its address is refused, it opens the defaults with a `complaint`."""

    def __init__(
        self, keywords: Keywords, rng: object, results: PathLike | None, page: str, query: str
    ) -> None:
        self._keywords, self._seed, self._results = keywords, make_seed(rng), results
        self._pages: dict[str, Any] = {}
        self._first_page = self.shown = _PAGE.check(page)
        self.follow(query)

    def follow(self, query: str) -> None:
        """Show what an address stands for. A page that is there already keeps its run."""
        self.shown, self.complaint = self._first_page, ""
        try:
            if texts := address.texts_in(query):
                asked = {_PAGE.name: texts.pop(_PAGE.name, _PAGE.default)}
                self.shown = read_view(asked, [_PAGE])[_PAGE.name]
                if self.shown not in self._pages or self.page.address()[0] != query:
                    self._pages.pop(self.shown, None)
                    self.page.apply(texts, is_address=True)
        except Exception as error:
            self._pages.pop(self.shown, None)
            cause = message_of(error)[:_MAX_COMPLAINT]
            self.complaint = f"The address was not followed, so these are the defaults. {cause}"

    @property
    def page(self) -> Any:
        """The state of the page that is shown."""
        if self.shown not in self._pages:
            self._pages[self.shown] = self._new_page()
        return self._pages[self.shown]

    def show(self, name: str) -> None:
        """Switch to a page by its name, and drop any complaint about the address."""
        self.shown, self.complaint = _PAGE.check(name), ""

    def watch(self, settings: Settings, seed: int) -> None:
        """Open a point of the phase page, or say there why it cannot run."""
        phase, self.shown = self.page, LatticeState.name
        try:
            self.page.open(settings, seed)
        except Exception as error:
            self.shown, phase.error = phase.name, message_of(error)
        self.complaint = ""

    def _new_page(self) -> PageState:
        if self.shown == LatticeState.name:
            return LatticeState(self._keywords, self._seed)
        if self.shown == PhaseState.name:
            return PhaseState(self._keywords, self._results, self._seed)
        keywords, left_out = without_refused(self._keywords)
        try:
            return FrontsState(None, keywords, self._seed, left_out)
        except Exception as error:
            left_out = (
                f"This page has the defaults, since your settings failed. {message_of(error)}"
            )
            return FrontsState(None, {}, self._seed, left_out)
