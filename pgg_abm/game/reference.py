"""The parameters in words, for --help and the reference page."""

from pgg_abm.game.settings import FAMILIES, takers
from pgg_abm.parameters import Parameter


def describe(declaration: Parameter) -> str:
    parts = [f"{declaration.help}." if declaration.help else ""]
    if choices := choices_of(declaration):
        parts.append(f"Names: {', '.join(choices)}.")
    if owners := owners_of(declaration):
        parts.append(f"For {owners}.")
    if default := default_of(declaration):
        parts.append(f" [default: {default}]")
    return " ".join(parts)


def choices_of(declaration: Parameter) -> tuple[str, ...]:
    family = FAMILIES.get(declaration.name)
    return tuple(family.available()) if family else declaration.choices


def owners_of(declaration: Parameter) -> str:
    return ", ".join(cls.name for cls in takers(declaration.name))


def default_of(declaration: Parameter) -> str:
    default = declaration.default
    if declaration.required or default is None:
        return ""
    if isinstance(default, tuple):
        return ",".join(f"{item:g}" for item in default)
    return f"{default:g}" if isinstance(default, float) else str(default)
