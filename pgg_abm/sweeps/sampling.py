"""Evaluating plug-ins on fixed sample inputs, in a worker, so that a crash ends no sweep."""

from pgg_abm.errors import InputError
from pgg_abm.game.component import Component
from pgg_abm.model.identity import Samples, fields_of
from pgg_abm.sweeps.backends import Backend
from pgg_abm.sweeps.worker import pack_input, sample_plugin


class WorkerSampler:
    """A `Sampler` that asks a worker, once for each class and set of fields."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._cache: dict[tuple[type, str], Samples] = {}

    def __call__(self, component: Component) -> Samples:
        cls, fields = type(component), fields_of(component)
        if (key := (cls, repr(fields))) not in self._cache:
            future = self._backend.submit(sample_plugin, pack_input(cls), fields)
            try:
                self._cache[key] = future.result()
            except InputError:
                raise
            except Exception:  # Its runs will fail too, and be recorded.
                self._cache[key] = []
                self._backend.recover()
        return self._cache[key]
