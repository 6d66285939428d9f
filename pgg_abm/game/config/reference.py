"""The parameters in words, for --help and the reference page."""

from pgg_abm.game.config.families import ALL_FAMILIES, takers
from pgg_abm.parameters import Parameter


def describe(declaration: Parameter) -> str:
    """Return a keyword's help text, with its choices, its components and its default."""
    parts = [f"{declaration.help}." if declaration.help else ""]
    if choices := choices_of(declaration):
        parts.append(f"Names: {', '.join(choices)}.")
    if owners := owners_of(declaration):
        parts.append(f"For {owners}.")
    if default := default_text(declaration):
        parts.append(f" [default: {default}]")
    return " ".join(parts)


def choices_of(declaration: Parameter) -> tuple[str, ...]:
    """Return the names that a keyword takes, those of plug-ins included."""
    family = ALL_FAMILIES.get(declaration.name)
    return tuple(family.available()) if family else declaration.choices


def owners_of(declaration: Parameter) -> str:
    """List the components that take a keyword."""
    return ", ".join(dict.fromkeys(cls.name for cls in takers(declaration.name)))


def default_text(declaration: Parameter) -> str:
    """Return a keyword's default as it is typed, or nothing if it has none."""
    return (
        "" if declaration.required or declaration.default is None else text_of(declaration.default)
    )


def text_of(value: object) -> str:
    """Return a value as it is typed, without losing a digit."""
    if isinstance(value, tuple):
        return ",".join(map(text_of, value))
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
