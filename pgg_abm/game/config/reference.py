"""The keywords in words, for --help, `help()` and the reference pages."""

from pgg_abm.game.config.families import ALL_FAMILIES, takers
from pgg_abm.parameters import Parameter


def describe(declaration: Parameter) -> str:
    """Return a flag's help text, with its choices, its components and its default."""
    default = default_text(declaration)
    return _meaning(declaration) + (f"  [default: {default}]" if default else "")


def describe_in_python(declaration: Parameter) -> str:
    """Return a keyword's help text, with its values, its components and its default."""
    return " ".join([_meaning(declaration), *_values(declaration)]).lstrip()


def describe_field(declaration: Parameter) -> str:
    """Return the help text of a component's field, with its values and its default."""
    return " ".join([f"{declaration.help}.", *_values(declaration)])


def _values(declaration: Parameter) -> list[str]:
    sentences = [f"Give {declaration.allowed}."] if declaration.kind in (float, int, tuple) else []
    if not declaration.required:
        sentences.append(f"The default is `{declaration.default!r}`.")
    return sentences


def _meaning(declaration: Parameter) -> str:
    sentences = [f"{declaration.help}."] if declaration.help else []
    if choices := choices_of(declaration):
        sentences.append(f"The names are: {', '.join(choices)}.")
    if owners := owners_of(declaration):
        sentences.append(f"It applies only to: {owners}.")
    return " ".join(sentences)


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
