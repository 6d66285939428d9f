"""The bytes that a run takes in a store."""

from pgg_abm.engines.data.measures import Basic, measure_names
from pgg_abm.engines.memory import bytes_per_player
from pgg_abm.game.config.settings import Settings
from pgg_abm.players.link_usage import may_change_links
from pgg_abm.sweeps.study import Study

# Each passes through the sweep's own process in one piece.
MAX_SERIES_BYTES = 64 * 2**20
MAX_STATE_BYTES = 512 * 2**20

# These are the rough bytes of a row, of one further measure, of an empty archive, and of a link.
_ROW, _FURTHER_VALUE, _ARCHIVE, _LINK = 100, 40, 700, 24


def stored_bytes(study: Study, settings: Settings, steps: int) -> int:
    """Estimate all that a run of so many steps adds to the file."""
    values = _columns(settings) * (2 if study.average_last else 1) - len(Basic)
    blobs = series_bytes(study, settings, steps) + state_bytes(study, settings)
    return _ROW + _FURTHER_VALUE * values + blobs


def series_bytes(study: Study, settings: Settings, steps: int) -> int:
    """Estimate the series of a run of so many steps. It is 0 if the study keeps none."""
    every = study.series_every
    return _ROW + 8 * (steps // every + 2) * (1 + _columns(settings)) if every else 0


def state_bytes(study: Study, settings: Settings) -> int:
    """Estimate a run's final state. It is 0 if the study keeps none."""
    if not study.keep_states:
        return 0
    links = settings.playing.links // 2 if may_change_links(settings) else 0
    return _ARCHIVE + bytes_per_player(settings) * settings.topology.players + _LINK * links


def _columns(settings: Settings) -> int:
    return len(measure_names(settings)) + len(settings.measures)
