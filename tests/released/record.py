"""Write the files that the tests compare a release with. Run it on that release's own code:

    PYTHONPATH=/a/checkout/of/the/release python tests/released/record.py RELEASE

Files that exist are kept. Run it on each Python, since a fingerprint is of one Python's bytecode.
"""

import contextlib
import json
import pickle
import shutil
import subprocess
import sys
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import mesa
import observe
import private_names
import real_sizes
import user_classes

import pgg_abm

HERE = Path(__file__).resolve().parent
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


def half_done(name, work, suffix=""):
    """Interrupt `work` and keep its store, and then return what it gives when it goes on."""
    with InterruptedPool(1) as executor, contextlib.suppress(KeyboardInterrupt):
        work(HERE / f"{name}.toml", name, executor=executor, workers=1, progress=False)
    shutil.copy(f"{name}/results.sqlite", f"{name}{suffix}.sqlite")
    with ThreadPoolExecutor(1) as executor:
        return work(HERE / f"{name}.toml", name, executor=executor, progress=False)


def half_done_sweep(name, suffix=""):
    report = half_done(name, pgg_abm.run_sweep, suffix)
    assert report.reused and report.finished and not report.failed, report
    pgg_abm.load_results(name).to_csv(f"{name}.csv", index=False)


def interface(choices):
    write_json("signatures.json", observe.signatures())
    write_json("flags.json", observe.flags())
    write_json("defaults.json", observe.defaults(choices))


def program(name, *arguments):
    Path(name).mkdir()
    output = subprocess.check_output([sys.executable, HERE / f"{name}.py", *arguments], cwd=name)
    write_json(f"{name}.json", json.loads(output))


def record_197c21f(folder):
    cases = observe.cases()
    write_json("trajectories.json", {name: observe.trajectory(cases[name]) for name in cases})
    interface(observe.CHOICES)
    half_done_sweep("fixed-length")
    half_done_sweep("open-ended")
    half_done_sweep("asynchronous")
    observe.printed("predict", "--plugin", HERE / "plug_ins.py")
    half_done_sweep("plug-ins", f"-{PYTHON}")
    write_json("outputs.json", observe.outputs("fixed-length"))
    model = user_classes.Taxed(rng=4, size=5, **user_classes.CODE).run(7)
    model.save("agents.npz")
    write_json("agents.json", user_classes.outcome(model.run(8)))
    observe.printed("reproduce", "--figure", 7, "--out", "paper")
    for name in ("reproduction.json", "claims.json"):
        shutil.copy(f"paper/{name}", name)
    program("owner_of_names")


def record_0521f4e(folder):
    interface(observe.LATER_CHOICES)
    real_sizes.load_classes()
    stores()
    stores_with_wrong_runs()
    checkpoints()
    with_private_names()
    if (folder / "trajectories.json").exists():  # the rest takes minutes, and suits every Python
        return
    write_json("outputs.json", observe.later_outputs("named-games", "boundary"))
    model_file()
    program("owner_of_more_names", "agents")
    trajectories = {
        f"{name} {tuple(run)}": real_sizes.outcome(
            real_sizes.finished_model(case.keywords, run, engine="agents")
        )
        for name, case in real_sizes.CASES.items()
        for run in case.runs
    }
    write_json("trajectories.json", trajectories)


def stores():
    for name, suffix in (("named-games", ""), ("players", f"-{PYTHON}")):
        half_done_sweep(name, suffix)
        shutil.copy(f"{name}/results.sqlite", f"{name}-finished{suffix}.sqlite")
        for kind, table in observe.kept_tables(name).items():
            table.to_csv(f"{name}{kind}.csv", index=False)
    found = half_done("boundary", partial(pgg_abm.find_boundary, **real_sizes.BOUNDARY))
    found.to_csv("boundary.csv", index=False)
    shutil.copy("boundary/results.sqlite", "boundary-finished.sqlite")


def stores_with_wrong_runs():
    """The compiled engine errs in these. The first release began one, and says what is right."""
    Path("asynchronous").mkdir()
    shutil.copy(HERE / "197c21f" / "asynchronous.sqlite", "asynchronous/results.sqlite")
    with ThreadPoolExecutor(1) as executor:
        pool = {"executor": executor, "progress": False}
        pgg_abm.run_sweep(HERE / "asynchronous.toml", "asynchronous", **pool)
        study = HERE / "asynchronous-boundary.toml"
        pgg_abm.find_boundary(study, study.stem, **real_sizes.BOUNDARY, **pool)
    for name in ("asynchronous", study.stem):
        shutil.copy(f"{name}/results.sqlite", f"{name}.sqlite")


def checkpoints():
    """The default engine saves them, as a user's would. Python says how they must go on."""
    outcomes = {}
    for name, keywords in real_sizes.CHECKPOINTS.items():
        keywords = keywords | {"rng": 1, "snapshot_every": 5}
        suffix = f"-{PYTHON}" * ("agent_class" in keywords)
        saved = pgg_abm.PublicGoodsModel(**keywords).run(real_sizes.STEPS_AT_CHECKPOINT)
        saved.save(f"{name}{suffix}.npz")
        model = pgg_abm.PublicGoodsModel(engine="agents", **keywords).run(saved.steps)
        assert observe.digest(model.strategies) == observe.digest(saved.strategies), name
        outcomes[name] = real_sizes.outcome(model.run(10))
    write_json("checkpoints.json", outcomes)


def with_private_names():
    private_names.started("declaring").save(f"mixin-{PYTHON}.npz")
    endings = {}
    with zipfile.ZipFile(f"pickles-mesa-{mesa.__version__}.zip", "w", zipfile.ZIP_DEFLATED) as file:
        for name in private_names.PICKLED:
            file.writestr(name, pickle.dumps(model := private_names.started(name)))
            endings[name] = private_names.ending(model)
    write_json("pickles.json", endings)


def model_file():
    flags = ("--agent-class", "zealot", "--game", "voluntary", "--size", 20, "--density", 0.8)
    flags += ("--measures", "gini,clusters", "--steps", 6, "--seed", 8)
    observe.printed("run", *flags, "--out", "zealots")
    shutil.copy("zealots/model.toml", "model.toml")
    summary = json.loads(observe.printed("run", *flags, "--engine", "agents", "--json"))
    write_json("model.json", summary)


if __name__ == "__main__":
    release = sys.argv[1]
    record = {"197c21f": record_197c21f, "0521f4e": record_0521f4e}[release]
    (folder := HERE / release).mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        record(folder)
        for path in Path().iterdir():
            if path.is_file() and path.name != "table.csv" and not (folder / path.name).exists():
                shutil.copy(path, folder)
