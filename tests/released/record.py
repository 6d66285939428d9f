"""Write the files that test_released.py compares with. Run it on a release's own code:

    PYTHONPATH=/a/checkout/of/the/release python tests/released/record.py

Files that exist are kept. Run it on each Python, since a fingerprint is of one Python's bytecode.
"""

import contextlib
import json
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import observe
import user_classes

import pgg_abm

HERE = Path(__file__).resolve().parent
FILES = HERE / "197c21f"
PYTHON = "{}.{}".format(*sys.version_info)


class InterruptedPool(ThreadPoolExecutor):
    """Stands in for a Ctrl-C in the midst of a sweep."""

    jobs = 0

    def submit(self, *args):
        self.jobs += 1
        if self.jobs > 5:
            raise KeyboardInterrupt
        return super().submit(*args)


def write_json(name, values):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in values.items())
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def half_done_sweep(name, suffix=""):
    study = HERE / f"{name}.toml"
    with InterruptedPool(1) as executor, contextlib.suppress(KeyboardInterrupt):
        pgg_abm.run_sweep(study, name, executor=executor, workers=1, progress=False)
    shutil.copy(f"{name}/results.sqlite", f"{name}{suffix}.sqlite")
    with ThreadPoolExecutor(1) as executor:
        report = pgg_abm.run_sweep(study, name, executor=executor, progress=False)
    assert report.reused and report.finished and not report.failed, report
    pgg_abm.load_results(name).to_csv(f"{name}.csv", index=False)


def checkpoint():
    model = user_classes.Taxed(rng=4, size=5, **user_classes.CODE).run(7)
    model.save("agents.npz")
    write_json("agents.json", user_classes.outcome(model.run(8)))


def record():
    write_json("trajectories.json", {k: observe.trajectory(v) for k, v in observe.cases().items()})
    for name in ("signatures", "flags", "defaults"):
        write_json(f"{name}.json", getattr(observe, name)())
    half_done_sweep("fixed-length")
    half_done_sweep("open-ended")
    observe.printed("predict", "--plugin", HERE / "plug_ins.py")
    half_done_sweep("plug-ins", f"-{PYTHON}")
    write_json("outputs.json", observe.outputs("fixed-length"))
    checkpoint()
    observe.printed("reproduce", "--figure", 7, "--out", "paper")
    for name in ("reproduction.json", "claims.json"):
        shutil.copy(f"paper/{name}", name)
    Path("program").mkdir()
    output = subprocess.check_output([sys.executable, HERE / "owner_of_names.py"], cwd="program")
    write_json("owner_of_names.json", json.loads(output))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        record()
        for path in Path().iterdir():
            if path.is_file() and path.name != "table.csv" and not (FILES / path.name).exists():
                shutil.copy(path, FILES)
