"""`model.state`: the players' declared state, as arrays."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from pgg_abm.engines.data.columns import checked_array, spread_to
from pgg_abm.engines.simulation import Simulation
from pgg_abm.errors import suggest


class StateView(Mapping[str, Any]):
    """Each field is a read-only copy, shaped like the strategies. Assign to it to change it."""

    def __init__(self, simulation: Simulation, on_edit: Callable[[], None]) -> None:
        self._simulation = simulation
        self._on_edit = on_edit

    def __getitem__(self, name: str) -> Any:
        return self._simulation.shaped(self._live(name).copy())

    def __setitem__(self, name: str, values: Any) -> None:
        live, structure = self._live(name), self._simulation.structure
        field = self._simulation.state.fields[name]
        given = structure.gathered(spread_to(field, values, (*structure.shape, *field.shape)))
        live[...] = checked_array(field, given, live.shape)
        self._on_edit()

    def __iter__(self) -> Iterator[str]:
        return iter(self._simulation.state.fields)

    def __len__(self) -> int:
        return len(self._simulation.state.fields)

    def __repr__(self) -> str:
        return repr(dict(self))

    def _live(self, name: str) -> Any:
        state = self._simulation.state
        if name not in state.fields:
            advice = suggest(str(name), state.fields) if state.fields else "They declare none."
            raise KeyError(f"The players have no state {name!r}. {advice}")
        return state.arrays[name]
