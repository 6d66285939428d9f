"""Helpers that several test files share."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import pgg_abm
from pgg_abm.game import schedules

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
COMMAND = (sys.executable, "-m", "pgg_abm")
ENGINES = ("fast", "agents")
SCHEDULES = tuple(schedules.SCHEDULES)
CLASSIC = {"benefit_function": "linear", "benefit": 1, "cost": 1, "imitation_error": 0}


def thorough_except(cases, *usual, mesa=()):
    """Return cases for `parametrize`, marked thorough but for those at the `usual` positions."""
    marks = {"thorough": set(range(len(cases))) - {*usual}, "mesa": mesa}
    return [
        pytest.param(
            *(case if type(case) is tuple else [case]),
            marks=[getattr(pytest.mark, name) for name, places in marks.items() if place in places],
        )
        for place, case in enumerate(cases)
    ]


def run_python(*arguments, **options):
    """Run Python to its end, and return what it printed."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=200,
        **options,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@contextlib.contextmanager
def background_process(*command, **options):
    """Start a process in a group of its own, and leave nothing of that group behind."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    with subprocess.Popen(
        list(map(str, command)), text=True, start_new_session=True, **options
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_for(condition, seconds=120):
    """Return the condition's value once it is true. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def names_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def write_file(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return Path(name).absolute()


def load_lesson(name):
    """Define a lesson's classes anew, and return its module."""
    path = ROOT / "models" / f"{name}.py"
    module = types.ModuleType(f"lesson_{name}")
    sys.modules[module.__name__] = module
    exec(compile(path.read_text(encoding="utf-8"), path, "exec"), vars(module))
    return module


def sweep_in_process(study, out):
    """Run a sweep without waiting for a worker process."""
    with ThreadPoolExecutor(1) as executor:
        return pgg_abm.run_sweep(study, out, executor=executor, progress=False)


def recorded_series(model):
    return model.datacollector.get_model_vars_dataframe()
