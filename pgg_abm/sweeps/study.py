"""A study: which parameter points to run, and how often."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from pgg_abm.errors import InputError, nearest_word
from pgg_abm.files.atomic import PathLike
from pgg_abm.game.config.ownership import all_parameters
from pgg_abm.game.config.run_options import DEFAULT_MAX_STEPS
from pgg_abm.model.model_files import RUN_KEYS, STUDY_KEYS, keyword_table, read_model_file
from pgg_abm.parameters import Parameter
from pgg_abm.spelling import spelled
from pgg_abm.sweeps.point_tables import PointTable

MAX_POINTS = 1_000_000
MAX_RUNS = 10_000_000

REPLICATES = Parameter("replicates", int, 1, "Runs at each point", 1, MAX_RUNS)
_KEEPING = (
    Parameter("average_last", int, None, low=1, high=10**7),
    Parameter("series_every", int, None, low=1, high=10**12),
    Parameter("keep_states", bool, False),
)
_RANGE = {
    declaration.name: declaration
    for declaration in (
        Parameter("start", float, None),
        Parameter("stop", float, None),
        Parameter("num", int, None, low=1, high=MAX_POINTS),
        Parameter("scale", str, "linear", choices=("linear", "log")),
    )
}


@dataclass(frozen=True, kw_only=True)
class Study:
    """The description of a sweep. Its arguments are also the keys of a study file.

    Args:
        model: The keywords of the model that are the same in all runs.
        sweep: The keywords that vary. Each has a list of values, or a range such as `{"start": 0.1,
            "stop": 30, "num": 20, "scale": "log"}`. Every combination is run.
        points: A list of dicts of keywords, a DataFrame or the path of a CSV file. Each of these
            points is combined with every point of `sweep`.
        replicates: The number of runs at each point.
        seed: The seed from which those of the runs are derived. If it is left out, one is drawn and
            kept with the results.
        steps: The length of a run. If it is left out, each run goes on until it has settled.
        max_steps: The step at which a run without `steps` ends if it has not settled.
        measures: Further measures to keep, as a list of names or classes.
        average_last: If given, each measure is also averaged over this many last steps.
        series_every: If given, the measures are kept at every multiple of this step.
        keep_states: Whether to keep the final state of each run.

    Example:
        >>> import pgg_abm as pgg
        >>> study = pgg.Study(model={"size": 20}, sweep={"cost": {"start": 0, "stop": 1, "num": 3}})
        >>> study.sweep
        {'cost': [0.0, 0.5, 1.0]}
    """

    model: Mapping[str, Any] = field(default_factory=dict)
    sweep: Mapping[str, Any] = field(default_factory=dict)
    points: Any = None
    replicates: int = 1
    seed: int | None = None
    steps: int | None = None
    max_steps: int = DEFAULT_MAX_STEPS
    measures: Any = ()
    average_last: int | None = None
    series_every: int | None = None
    keep_states: bool = False

    def __post_init__(self) -> None:
        for declaration in (*RUN_KEYS.values(), REPLICATES, *_KEEPING):
            value = getattr(self, declaration.name)
            if value is not None or declaration.default is not None:
                object.__setattr__(self, declaration.name, declaration.read(value))
        if (self.average_last or 0) > length_of(self):
            raise InputError(
                f"{spelled('average_last', self.average_last)} is more than the "
                f"{length_of(self):,} steps of a run. Lower it, or run for longer."
            )
        for name in ("model", "sweep"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(
                    f"{spelled(name, getattr(self, name))} must be a dict of keywords."
                )
        axes = {name: _axis_values(name, values) for name, values in self.sweep.items()}
        object.__setattr__(self, "sweep", axes)
        object.__setattr__(self, "points", _listed_points(self.points))
        self._check_size()
        names = [*self.model, *["measures"] * bool(self.measures), *axes_of(self)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{twice[0]} is set twice. Keep it in one of model, sweep and points.")

    @classmethod
    def from_file(cls, path: PathLike) -> Self:
        """Read a study from a file.

        Args:
            path: The TOML file. The path of a table of points in it starts from its folder.
        """
        contents = read_model_file(path, STUDY_KEYS)
        contents["sweep"] = keyword_table(contents, "sweep", path)
        if isinstance(contents.get("points"), str):
            contents["points"] = Path(path).parent / Path(contents["points"]).expanduser()
        elif isinstance(rows := contents.get("points"), list):
            contents["points"] = [keyword_table({"points": row}, "points", path) for row in rows]
        try:
            return cls(**contents)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def _check_size(self) -> None:
        points = math.prod(map(len, self.sweep.values())) * len(self.points or [{}])
        if points > MAX_POINTS or points * self.replicates > MAX_RUNS:
            raise InputError(
                f"The study has {points:,} points and {points * self.replicates:,} runs; the "
                f"limits are {MAX_POINTS:,} and {MAX_RUNS:,}. Split it into several studies."
            )


def as_study(study: Study | PathLike) -> Study:
    """Return a study as it is, or read it from its file."""
    return study if isinstance(study, Study) else Study.from_file(study)


def length_of(study: Study) -> int:
    """Return the most steps that a run can take."""
    return study.max_steps if study.steps is None else study.steps


def shared_keywords(study: Study) -> dict[str, Any]:
    """Return the model's keywords that every point has."""
    return {**study.model, **({"measures": study.measures} if study.measures else {})}


def axes_of(study: Study) -> list[str]:
    """Name the keywords that the listed points give, and then those of the sweep."""
    if isinstance(study.points, PointTable):
        return [*study.points.names, *study.sweep]
    return [*dict.fromkeys(name for point in study.points or () for name in point), *study.sweep]


def variations_of(study: Study) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each point's own keywords, after words that say where it was written."""
    listed: Iterable[tuple[str, Mapping[str, Any]]] = [("", {})]
    if isinstance(study.points, PointTable):
        listed = study.points.rows(study.model)
    elif study.points is not None:
        listed = ((f"point {number}: ", point) for number, point in enumerate(study.points, 1))
    for origin, point in listed:
        for values in itertools.product(*study.sweep.values()):
            yield origin, {**point, **dict(zip(study.sweep, values, strict=True))}


def _listed_points(points: Any) -> Any:
    if points is None or isinstance(points, PointTable):
        return points
    if isinstance(points, str | os.PathLike):
        return PointTable(points, MAX_POINTS)
    if hasattr(points, "to_dict"):  # It is a DataFrame, in which a gap is NaN.
        points = [row.dropna().to_dict() for _, row in points.astype(object).iterrows()]
    listed = list(itertools.islice(points, MAX_POINTS + 1)) if isinstance(points, Iterable) else []
    if not listed or not all(isinstance(point, Mapping) for point in listed):
        raise InputError(f"{spelled('points', points)} must be a CSV file or a list of dicts.")
    return listed


def _axis_values(name: str, values: object) -> Sequence[Any]:
    if isinstance(values, Mapping):
        try:
            return _range_values(name, values)
        except InputError as error:
            raise InputError(f"In the range of {name}, {error}") from None
    if isinstance(values, str) or not isinstance(values, Iterable) or hasattr(values, "adj"):
        raise InputError(
            f"In the sweep, {spelled(name, values)} must be a list or a range. Put a single value "
            "in brackets, or move it to the model."
        )
    listed = list(itertools.islice(values, MAX_POINTS + 1))
    if not listed:
        raise InputError(f"In the sweep, {name} has no values. Give at least one.")
    return listed


def _range_values(name: str, given: Mapping[str, Any]) -> list[float]:
    if unknown := given.keys() - _RANGE.keys():
        unused = _RANGE.keys() - given.keys()
        nearest = nearest_word(min(unknown), unused)
        advice = f"Did you mean {nearest!r}?" if nearest else "Give start, stop and num, or a list."
        raise InputError(f"{min(unknown)!r} is unknown. {advice}")
    if missing := {"start", "stop", "num"} - given.keys():
        raise InputError(f"{min(missing)} is missing. Give start, stop and num.")
    start, stop, num, scale = (
        declared.check(given.get(key, declared.default)) for key, declared in _RANGE.items()
    )
    if scale == "log" and min(start, stop) <= 0:
        raise InputError(f"a log scale cannot reach {min(start, stop):g}. Start above 0.")
    values = (np.geomspace if scale == "log" else np.linspace)(start, stop, num)
    if name in (known := all_parameters()) and known[name].kind is int:
        return np.unique(values.round()).astype(int).tolist()
    if scale == "linear":
        values[np.abs(values) < 1e-14 * np.abs(values).max()] = 0
    # They are rounded so that 0.3 in a range is the 0.3 of a list, and on every machine.
    return [float(f"{value:.12g}") for value in values.tolist()]
