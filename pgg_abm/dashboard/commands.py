"""The commands that a page shows for a frame and its files, and what they do not repeat."""

from pgg_abm.dashboard.charts import Drawing
from pgg_abm.dashboard.frames import LiveFrame
from pgg_abm.files.plugins import plugin_file
from pgg_abm.game.component import Component
from pgg_abm.model.model_files import command_from_strategies, run_command

SETTINGS, STATE, CHECKPOINT = "settings.toml", "state.csv", "checkpoint.npz"


def advice_on(name: str, frame: LiveFrame) -> Drawing | None:
    """Return the command that takes a file which was downloaded of a frame, under a heading."""
    settings, step = frame.settings, f"step {frame.step:,}"
    if name == SETTINGS:
        return {"heading": f"To run {name}:", "text": run_command(frame.entered, name)}
    if name == CHECKPOINT:
        command = run_command(settings, "--resume", name)
        return {"heading": f"To go on exactly from {step}:", "text": command}
    if name == STATE:
        has_more = frame.columns.state or settings.has_model_class or frame.state.objects
        heading = f"To start from the strategies of {step}:"
        if has_more:
            heading = (
                f"To start from the strategies and parameters of {step}. All other state begins "
                "anew, and your own __init__ or on_start may replace the strategies:"
            )
        return {"heading": heading, "text": command_from_strategies(settings, frame.seed, name)}
    return None


def caveats(frame: LiveFrame) -> list[str]:
    """Say why the command and the settings do not repeat the frame on screen, if they do not."""
    found = []
    if frame.painted_at is not None:
        found.append(
            f"Painted at step {frame.painted_at:,}: the command and the address no longer repeat "
            "this run."
        )
    if frame.changed_at is not None:
        found.append(
            f"Parameters changed midway, first at step {frame.changed_at:,}. These settings run "
            "from step 0, so they may not repeat what is shown."
        )
    if found and not frame.state.losses:
        found.append("Download the Checkpoint to go on from here.")
    return found


def notes_on(frame: LiveFrame, in_python: bool) -> list[str]:
    """Say what a frame's command lacks, why it has no checkpoint, and why its run is slow."""
    settings, losses = frame.entered, frame.state.losses
    spec, keywords = settings.agent_class, settings.keywords()
    parts = [
        *settings.plugins(),
        *[spec] * (not (spec.definition.is_default or spec.definition.opted_in)),
    ]
    nameless = [type(part).__name__ for part in parts if not part.name]
    nameless += [
        f"your {name.replace('_', ' ')}"
        for name, value in keywords.items()
        if isinstance(value, Component) and not getattr(value, "source", "")
    ]
    elsewhere = [type(part).__name__ for part in parts if part.name and not plugin_file(type(part))]
    notes = {
        f"A command cannot name {', '.join(nameless)}: repeat this run in Python.": nameless,
        f"The command needs --plugin with the file of {', '.join(elsewhere)}, unless that is "
        "an installed plug-in.": elsewhere,
        f"{type(spec).__name__} is not compiled, so it is slow.": in_python,
        f"There is no Checkpoint. {''.join(losses[:1])}": losses,
    }
    return [note for note, applies in notes.items() if applies]
