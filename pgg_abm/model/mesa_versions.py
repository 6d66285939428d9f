"""All that differs between Mesa 3.3, which Python 3.11 gets, and Mesa 3.5."""

from typing import Any

import mesa

# Mesa 3.5 steps by a queue of events, and its batch_run looks rows up by their step. That of 3.3
# takes a step for a position in the collector's lists, and ends on the step before the last.
HAS_EVENTS = hasattr(mesa.Model, "schedule_event")


def set_clock(model: Any, step: int) -> None:
    """Bring Mesa's counters to a step that we reached without them."""
    model.steps = step
    if HAS_EVENTS:
        from mesa.time import Schedule

        model.time = float(step)
        stepper = model._default_schedule
        stepper.stop()
        stepper.schedule = Schedule(interval=1.0, start=step + 1.0)
        stepper.start()
        model._event_list.compact()


def has_own_events(model: Any) -> bool:
    return HAS_EVENTS and len(model._event_list) > 1


def number_agent(model: Any, agent: Any) -> None:
    """Keep the count of agents on the model: Mesa 3.3's global one never lets a model be freed."""
    if not HAS_EVENTS:
        mesa.Agent._ids.pop(model, None)
        agent.unique_id = model._agents_made = vars(model).get("_agents_made", 0) + 1
