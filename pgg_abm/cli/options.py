"""Commands that load plug-ins first, and flags made from the parameter declarations."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pgg_abm.errors import InputError, nearest_word
from pgg_abm.parameters import Parameter
from pgg_abm.spelling import flag_of, spell_as_keys, spelling_for

_PLUGINS = "plug-in files"
# If a plug-in has a parameter with one of these flags, that parameter gets the flag.
_LATER_FLAGS = {"--checkpoint-every"}

PATH = click.Path(path_type=Path)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print the result as one JSON object."
)
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace an output file that exists already."
)
remake_option = click.option(
    "--remake",
    is_flag=True,
    help="First replace the stored runs that an earlier pgg-abm may have computed wrongly.",
)
checkpoint_option = click.option(
    "--checkpoint-every",
    type=float,
    metavar="SECONDS",
    help="How often a long run is saved in the folder.  [default: 600]",
)
model_file_argument = click.argument(
    "model_file", metavar="[MODEL.toml]", type=PATH, required=False
)


def pool_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command --workers and --scheduler."""
    workers = click.option(
        "--workers",
        type=int,
        metavar="N",
        help="The number of worker processes.  [default: one for each core]",
    )
    scheduler = click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Send the runs to the workers of this Dask scheduler.",
    )
    return workers(scheduler(function))


class Command(click.Command):
    """Loads each --plugin before it reads the other flags, which the plug-in may add to."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.params.append(
            click.Option(
                ["--plugin"],
                metavar="FILE.py",
                multiple=True,
                expose_value=False,
                help="Load your own classes from this file. You can give several.",
            )
        )

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Load the plug-ins first, since Click would refuse the flags of their fields."""
        for word, following in zip(args, [*args[1:], ""], strict=False):
            flag, _, value = word.partition("=")
            if flag == "--plugin" and (value or following):
                from pgg_abm.files.plugins import load_plugin

                load_plugin(value or following)
                ctx.meta.setdefault(_PLUGINS, []).append(value or following)
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            advice = self._advice_on_unknown(_keyword_of(error.option_name), ctx)
            raise click.UsageError(f"No such option {error.option_name}. {advice}", ctx) from None

    def invoke(self, ctx: click.Context) -> object:
        """Run the command, with its flags in place of keywords in all messages."""
        with spelling_for(self._keywords(ctx)):
            return super().invoke(ctx)

    def _keywords(self, ctx: click.Context) -> list[str]:
        flags = (flag for parameter in self.get_params(ctx) for flag in parameter.opts)
        return [_keyword_of(flag) for flag in flags if flag.startswith("--")]

    def _advice_on_unknown(self, keyword: str, ctx: click.Context) -> str:
        """Click's own suggestions are too loose: it offers --benefit for --beta."""
        if nearest := nearest_word(keyword, self._keywords(ctx), cutoff=0.75):
            return f"Did you mean {flag_of(nearest)}?"
        if isinstance(self, ModelCommand):
            return "If it is a parameter of your own class, load that with --plugin FILE.py."
        if any(parameter.metavar == "STUDY.toml" for parameter in self.params):
            return "If it is a setting of the study or its model, put it into the study file."
        return "Give --help to see the flags."


class ModelCommand(Command):
    """Has a flag for every keyword of the model; its callback gets those given as `flags`."""

    def __init__(self, *args: Any, run_keys: tuple[str, ...] = (), **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._run_keys = run_keys

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        """Add the model's flags. They are made late, because that imports the library."""
        own = super().get_params(ctx)
        if self.name not in ctx.meta:
            from pgg_abm.game.config.ownership import all_parameters
            from pgg_abm.model.model_files import RUN_KEYS

            taken = {flag for parameter in own for flag in parameter.opts} - _LATER_FLAGS
            declarations = [*map(RUN_KEYS.__getitem__, self._run_keys), *all_parameters().values()]
            ctx.meta[self.name or ""] = [
                _flag(declared) for declared in declarations if flag_of(declared.name) not in taken
            ]
        of_model = ctx.meta[self.name or ""]
        yielded = _LATER_FLAGS.intersection(parameter.opts[0] for parameter in of_model)
        return [*(parameter for parameter in own if yielded.isdisjoint(parameter.opts)), *of_model]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Start with empty `flags`, which the model's flags fill as they are parsed."""
        ctx.params["flags"] = {}
        return super().parse_args(ctx, args)


def plugin_flags() -> list[str]:
    """Return the words that load the plug-ins of the running command."""
    files = click.get_current_context().meta.get(_PLUGINS, ())
    return [word for file in files for word in ("--plugin", file)]


def read_model(
    model_file: Path | None, flags: dict[str, str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the model's keywords, and the seed and length. Flags win over the file."""
    from pgg_abm.game.config.keywords import parse_keywords, with_links_read
    from pgg_abm.game.config.resolution import resolve
    from pgg_abm.model.model_files import RUN_KEYS, read_model_file

    run = read_model_file(model_file) if model_file else {"model": {}}
    keywords = run.pop("model")
    spell_as_keys({*run, *keywords} - flags.keys())
    run |= {name: text for name, text in flags.items() if name in RUN_KEYS}
    texts = {name: text for name, text in flags.items() if name not in RUN_KEYS}
    keywords |= parse_keywords(texts, keywords)
    if model_file:
        try:
            resolve(keywords := with_links_read(keywords))
        except InputError as error:
            raise InputError(f"{model_file}{' and the flags' * bool(texts)}: {error}") from None
    return keywords, {name: RUN_KEYS[name].read(value) for name, value in run.items()}


def json_text(values: dict[str, Any] | list[dict[str, Any]]) -> str:
    """Return strict JSON, which has no NaN or infinity."""
    rows = list(map(_finite, values)) if isinstance(values, list) else _finite(values)
    return json.dumps(rows, indent=2)


def _keyword_of(flag: str) -> str:
    return flag.lstrip("-").replace("-", "_")


def _finite(row: dict[str, Any]) -> dict[str, Any]:
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in row.items()
    }


def _flag(declaration: Parameter) -> click.Option:
    from pgg_abm.game.config.reference import describe

    def collect(ctx: click.Context, _: click.Parameter, text: str | None) -> None:
        """Put the flag's text into `flags`, if the flag was given."""
        if text is not None:
            ctx.params["flags"][declaration.name] = text

    # A true-or-false flag may stand alone.
    alone: Any = {"is_flag": False, "flag_value": "true"} if declaration.kind is bool else {}
    metavars = {float: "X", int: "N", bool: "[BOOL]", tuple: "X,X,..."}
    return click.Option(
        [flag_of(declaration.name)],
        metavar=metavars.get(declaration.kind, "TEXT"),
        help=describe(declaration),
        expose_value=False,
        callback=collect,
        **alone,
    )
