"""What a page offers to choose, and how typed texts become settings. No text can name a file."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pgg_abm.dashboard import lessons
from pgg_abm.dashboard.limits import CAPS, within_limits
from pgg_abm.dashboard.stories import summary_of
from pgg_abm.errors import InputError
from pgg_abm.game.component import Component, is_built_in, keywords_of, label, named
from pgg_abm.game.config.declarations import EXECUTION
from pgg_abm.game.config.families import ALL_FAMILIES, FAMILIES, Keywords, class_of
from pgg_abm.game.config.ownership import misplaced, own_parameters, parameter_owners
from pgg_abm.game.config.reference import text_of
from pgg_abm.game.config.resolution import Chooser, choose_components, resolve
from pgg_abm.game.config.settings import Settings
from pgg_abm.game.initial import Constant
from pgg_abm.game.named_starts import NamedStripes, Shares, named_start
from pgg_abm.game.strategies import Names
from pgg_abm.parameters import Parameter, declared, fold

_HIDDEN = (*EXECUTION, "read_as")
_FIRST = ("game", "agent_class")
_NAMED_STARTS = ("uniform", "stripes")

Texts = Mapping[str, str]


class _Offer(NamedTuple):
    """The keywords that apply beside some components."""

    chosen: dict[str, Any]  # It has the families whose keyword no plug-in has taken.
    own: set[str]  # These are the model's own keywords, and not fields of components.
    declarations: dict[str, Parameter]
    free_texts: set[str]
    owners: dict[str, str]  # It has the model's own keyword to which each belongs.


class Menu:
    """Offers the named classes, the lessons', and the page's opening objects, such as a graph."""

    def __init__(self, keywords: Keywords) -> None:
        self.opening = watchable(keywords)
        self._remembered: dict[tuple[str, str], Any] = {}
        self._own = {family: dict[str, Any]() for family in ALL_FAMILIES}
        for part in (*self.opening.components().values(), *self.opening.measures):
            self._own[part.family][name_of(part)] = part

    def remember(self, settings: Settings) -> None:
        """Note the values of former settings, for a change that brings their keywords back."""
        values = control_values(settings)
        owners = owners_of(settings).items()
        self._remembered |= {
            (name, owner): values[name] for name, owner in owners if name in values
        }

    def name_for(self, family: str, text: str) -> str:
        """Return the choice that stands for a file that the page was opened with, or the text."""
        own = self._own.get(family, {}).items()
        return next((name for name, part in own if _is_file_of(part, text)), text)

    def controls(self, settings: Settings) -> dict[str, Parameter]:
        """Return the parameters that can be set, with the choices for each family of components."""
        offer = _offer_of(settings)
        controls = _typed(offer)
        for family, part in offer.chosen.items():
            summary = "" if family == "measures" else summary_of(type(part))
            help = f"{_FAMILY_HELP.get(family, controls[family].help)}. {summary}"
            choices = self._choices(family, settings.strategy_space.names)
            controls[family] = replace(controls[family], choices=choices, help=help)
        return controls

    def changed(self, settings: Settings, texts: Texts, *, is_address: bool = False) -> Settings:
        """Return the settings after some entries, or raise InputError.

        A new component keeps the values that it also takes. Values that nothing takes are dropped,
        and come back with their keywords.
        """
        offer, values = self._carried(settings, texts)
        present = control_values(settings)
        returning = {
            name: self._remembered[name, owner]
            for name, owner in offer.owners.items()
            if name in values.keys() - present.keys() - texts.keys() - {"stripes"}
            and (name, owner) in self._remembered
        }
        controls = _typed(offer)
        for name, text in texts.items():
            if name not in offer.declarations:
                raise misplaced(name, text, offer.chosen)
            if name not in controls:
                raise InputError(f"{name} cannot be set from the dashboard. Leave it out.")
            if is_address and name in offer.free_texts:
                raise InputError(f"{name} is free text, which an address may not set.")
            if name not in offer.chosen:
                values[name] = controls[name].parse(text)
        if returning and not is_address:
            with contextlib.suppress(InputError):  # They may not suit the new components.
                return within_limits(resolve(values | returning | offer.chosen))
        return within_limits(resolve(values | offer.chosen))

    def texts_of(self, settings: Settings) -> dict[str, str]:
        """Return the fewest texts that change the opening settings into these."""
        values, opening = control_values(settings), control_values(self.opening)
        opening["initial"] = _start_among(settings.strategy_space.names, self.opening)
        texts = {
            name: values[name]
            for name in settings.parts()
            if name in ALL_FAMILIES and values[name] != opening.get(name, values[name])
        }
        offer, carried = self._carried(self.opening, texts)
        return texts | {
            name: text_of(values[name])
            for name in _typed(offer)
            if name in carried and text_of(values[name]) != text_of(carried[name])
        }

    def _choices(self, family: str, names: Names) -> tuple[str, ...]:
        known = ALL_FAMILIES[family].available()
        listed = (*_NAMED_STARTS, *names) if family == "initial" and names else known
        return tuple(dict.fromkeys([*listed, *self._own_among(family, names)]))

    def _own_among(self, family: str, names: Names) -> dict[str, Any]:
        is_of_another_game = family == "initial" and names != self.opening.strategy_space.names
        return {} if is_of_another_game else lessons.classes_of(family) | self._own[family]

    def _carried(self, settings: Settings, texts: Texts) -> tuple[_Offer, dict[str, Any]]:
        """Choose the components, and give each other keyword its present value or its default."""
        before, were_own = control_values(settings), settings.parts()

        def choose(family: str, text: str, names: Names) -> Any:
            """Turn a name into a component, without ever reading it as a path."""
            if family == "initial" and family not in texts:
                text = _start_among(names, settings)
            if family == "measures":
                listed = filter(str.strip, (text or "").split(","))
                return tuple(self._member(family, member, ()) for member in listed)
            return self._member(family, text, names)

        families = {name: before[name] for name in ALL_FAMILIES if name in were_own}
        families |= {name: texts[name] for name in ALL_FAMILIES if name in texts}
        offer = _offer(choose_components(families, choose))
        if class_of(offer.chosen.get("game", settings.game)).strategies != settings.game.strategies:
            before.pop("stripes", None)
        values = _defaults(offer)
        # A value is not carried between a keyword of the model and a plug-in's field of its name.
        carried = (values.keys() & before.keys()) - (were_own.keys() ^ offer.own)
        values |= {name: before[name] for name in carried}
        if "read_as" in offer.own:  # It has no control, and belongs to the files of the opening.
            values["read_as"] = self.opening.read_as
        return offer, values

    def _member(self, family: str, text: str, names: Names) -> Any:
        if (text := text.strip()) in (own := self._own_among(family, names)):
            return own[text]
        if family == "initial":
            return _named_start(text, names) if names else _level_or_start(text)
        return named(ALL_FAMILIES[family], text)


_FAMILY_HELP = {
    "benefit_function": "What a group makes of its total",
    "topology": "Who plays with whom",
    "learning_topology": "Who learns from whom",
    "initial": "Strategies at step 0",
    "model_class": "What else happens in a step",
    "measures": "Further measures, each with a chart",
}


def watchable(keywords: Keywords, choose: Chooser | None = None) -> Settings:
    """Resolve keywords that a program gave, and that may therefore name files."""
    settings = resolve({key: keywords[key] for key in keywords if key not in EXECUTION}, choose)
    offer = _offer_of(settings)
    for name in CAPS.keys() & _typed(offer).keys():
        offer.declarations[name].check(control_values(settings)[name])
    return within_limits(settings)


def control_values(settings: Settings) -> dict[str, Any]:
    """Return every keyword's value, with names in the place of components."""
    values = settings.keywords() | settings.parts()
    values |= {family: name_of(part) for family, part in settings.components().items()}
    if "measures" in settings.parts():
        values["measures"] = ",".join(map(name_of, settings.measures))
    return values


def texts_in_controls(settings: Settings) -> dict[str, str]:
    """Return every keyword's value as its control shows it."""
    return {name: text_of(value) for name, value in control_values(settings).items()}


def free_texts_of(settings: Settings) -> set[str]:
    """Name the plug-ins' fields that take any text. Their code might open it as a file."""
    return _offer_of(settings).free_texts


def owners_of(settings: Settings) -> dict[str, str]:
    """Map each field to the keyword that chooses its component, and any other name to itself."""
    return _offer_of(settings).owners


def name_of(part: Component) -> str:
    """Return the text that stands for a component among the choices of its control."""
    value = keywords_of(part).get(part.family, label(type(part)))
    if not isinstance(value, Component):
        return text_of(value)
    return Path(getattr(part, "source", "")).name or "your own"


def _is_file_of(part: Component, text: str) -> bool:
    return bool(getattr(part, "source", "")) and text == repr(part)


def _offer_of(settings: Settings) -> _Offer:
    return _offer({name: getattr(settings, name) for name in ALL_FAMILIES})


def _offer(chosen: Mapping[str, Any]) -> _Offer:
    own = own_parameters(chosen)
    owners = parameter_owners(chosen) | {name: name for name in own}
    declarations, free_texts = dict[str, Parameter](), set[str]()
    for name in sorted(own, key=lambda name: name not in _FIRST):
        declaration = own[name]
        declarations[name] = replace(declaration, kind=str) if name in chosen else declaration
        if name == "reach":
            declarations[name] = replace(declaration, high=CAPS[name])
        for cls in map(class_of, _members(chosen, name)):
            for key, field in declared(cls).items():
                if owners.get(key) == name:
                    declarations[key] = _as_control(field, cls)
                    if field.kind is str and not (field.choices or is_built_in(cls)):
                        free_texts.add(key)
    ours = {family: part for family, part in chosen.items() if family in own}
    return _Offer(ours, set(own), declarations, free_texts, owners)


def _members(chosen: Mapping[str, Any], name: str) -> tuple[Any, ...]:
    return (chosen[name],) if name in FAMILIES else chosen.get(name, ())


def _as_control(field: Parameter, cls: type[Component]) -> Parameter:
    if cls is NamedStripes:
        return replace(field, kind=str)
    if cls.family.endswith("topology") and field.name in CAPS:
        return replace(field, high=CAPS[field.name])
    return field if field.help else replace(field, help=f"A parameter of {label(cls)}")


def _typed(offer: _Offer) -> dict[str, Parameter]:
    """Return the parameters that get a control."""
    shown = (item for item in offer.declarations.items() if item[0] not in _HIDDEN)
    return {name: declaration for name, declaration in shown if declaration.kind is not object}


def _defaults(offer: _Offer) -> dict[str, Any]:
    values = {}
    for name, field in offer.declarations.items():
        if not field.required:
            values[name] = field.default
        elif field.kind in (int, float):  # A control needs a value to show.
            values[name] = min(max(1, field.low or 0), 1e300 if field.high is None else field.high)
    for family in offer.chosen:
        for part in _members(offer.chosen, family):
            held = () if isinstance(part, type) else declared(class_of(part))
            values |= {name: getattr(part, name) for name in held if name in offer.declarations}
    return {name: value for name, value in values.items() if name not in offer.chosen}


def _start_among(names: Names, settings: Settings) -> str:
    """Name the start that is kept when the game changes to one with these strategies."""
    start = name_of(settings.initial)
    return start if names == settings.strategy_space.names or start == "stripes" else "uniform"


def _level_or_start(text: str) -> Any:
    try:
        level = float(text)
    except ValueError:
        return named(FAMILIES["initial"], text)
    return Constant(level)


def _named_start(text: str, names: Names) -> Any:
    if fold(text) in _NAMED_STARTS:
        return named_start(text, names)
    return Shares.from_text(names, text) if "=" in text else Shares(names, {text: 1})
