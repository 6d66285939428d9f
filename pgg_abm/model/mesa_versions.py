"""All that differs between Mesa 3.3, which Python 3.11 gets, and Mesa 3.5."""

import inspect
import math
import traceback
from functools import partial
from typing import Any

import mesa

# Mesa 3.5 steps by a queue of events, and its batch_run looks rows up by their step. That of 3.3
# takes a step for a position in the collector's lists, and ends on the step before the last.
HAS_EVENTS = hasattr(mesa.Model, "schedule_event")


def set_clock(model: mesa.Model, step: int) -> None:
    """Bring Mesa's counters to a step that we reached without them."""
    model.steps = step
    if HAS_EVENTS:
        from mesa.time import Schedule

        model.time = float(step)
        stepper = model._default_schedule
        # Later releases of 3.5 have made these private, and warn of the public names.
        is_private = hasattr(stepper, "_stop")
        (stepper._stop if is_private else stepper.stop)()
        stepper.schedule = Schedule(interval=1.0, start=step + 1.0)
        (stepper._start if is_private else stepper.start)()
        model._event_list.compact()


def next_event(model: mesa.Model) -> float:
    """Return the time of the first event that the user has scheduled, or infinity."""
    return min((event.time for event in _own_events(model)), default=math.inf)


def awaits_event(model: mesa.Model, until: float) -> bool:
    """Say whether an event is still to come, other than a repeat of one that recurs for ever."""
    endless = [
        generator._current_event
        for generator in (model._event_generators if HAS_EVENTS else ())
        if generator.execution_count
        and generator.schedule.count is None
        and generator.schedule.end is None
    ]
    return any(event.time <= until and event not in endless for event in _own_events(model))


def needs_another_step() -> bool:
    """Say whether the caller is a `batch_run` that leaves out a run's last step."""
    callers = (frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(None))
    return not HAS_EVENTS and "mesa.batchrunner" in callers


def picklable(reporter: Any) -> Any:
    """Undo the closures that Mesa wraps around an agent reporter's text or list."""
    if getattr(reporter, "__module__", None) != "mesa.datacollection":
        return reporter
    held = inspect.getclosurevars(reporter).nonlocals
    if "attribute_name" in held:
        return partial(_attribute, held["attribute_name"])
    return partial(_with_arguments, held["func"], held["params"]) if "func" in held else reporter


def number_agent(model: mesa.Model, agent: mesa.Agent) -> None:
    """Keep the count of agents on the model: Mesa 3.3's global one never lets a model be freed."""
    if not HAS_EVENTS:
        mesa.Agent._ids.pop(model, None)
        agent.unique_id = model._agents_made = vars(model).get("_agents_made", 0) + 1


def count_agents(model: mesa.Model) -> int:
    """Count those that exist, where asking for `model.agents` would make the players."""
    return len(registered_agents(model))


def registered_agents(model: mesa.Model) -> Any:
    """Return Mesa's own set of a model's agents."""
    return model._all_agents


def _own_events(model: mesa.Model) -> list[Any]:
    if not HAS_EVENTS:
        return []
    step = model._default_schedule._current_event
    return [
        event for event in model._event_list._events if not event.CANCELED and event is not step
    ]


def _attribute(name: str, agent: mesa.Agent) -> Any:
    return getattr(agent, name) if HAS_EVENTS else getattr(agent, name, None)


def _with_arguments(function: Any, arguments: Any, agent: mesa.Agent) -> Any:
    return function(agent, *arguments)
