"""An edit to anything that a user's class reaches never passes for the old code."""

import os
import shutil
import sys
import warnings
from pathlib import Path

import pytest
from support import ROOT, run_python, sweep_in_process, write_file

import pgg_abm as pgg
from pgg_abm import InputError, PublicGoodsModel
from pgg_abm.compiler.fingerprint import Fingerprint
from pgg_abm.files.plugins import load_plugin

pytestmark = [pytest.mark.mesa, pytest.mark.filterwarnings("ignore::pgg_abm.SlowPathWarning")]

RELEASED = ROOT / "tests" / "released"
PLUGIN = """
import collections, dataclasses, decimal, functools, os, re, threading, types
import numpy as np, pandas as pd
from scipy import interpolate, stats
from pgg_abm import BenefitFunction
{}
class Mine(BenefitFunction, name="mine"):
    def __call__(self, total, group_size):
        return {}
"""
# Each reaches the number at the question mark.
REACHED = [
    ("F = interpolate.CubicSpline([0, 1, 3, 5], [0, 1, 2, ?])", "F(total)"),
    ("F = interpolate.interp1d([0, 9], [0, ?])", "F(total)"),
    ("F = stats.norm(?, 1)", "F.cdf(total)"),
    ("F = np.polynomial.Polynomial([0, ?])", "F(total)"),
    ("F = np.frompyfunc(lambda x: ? * x, 1, 1)", "F(total)"),
    ("F = np.vectorize(lambda x: ? * x)", "F(total)"),
    ("F = functools.cache(lambda x: ? * x)", "F(total)"),
    ("F = {5: ?}.get", "F(group_size, 0)"),
    ("T = pd.DataFrame({'a': [?]})", "T.a[0]"),
    ("T = collections.deque([?])", "T[0]"),
    ("T = decimal.Decimal(?)", "float(T)"),
    ("T = types.MappingProxyType({0: ?})", "T[0]"),
    ("T = np.array([?, None])", "T[0]"),
    ("T = re.compile('?')", "float(T.pattern)"),
    (f"T = {'[' * 20}?{']' * 20}", "T" + "[0]" * 20),
    ("class C:\n  __slots__ = 'a'\nT = C(); T.a = ?", "T.a"),
    ("class C:\n  def __getitem__(self, i): return ?\nT = C()", "T[0]"),
    ("@dataclasses.dataclass\nclass C:\n  a: float = ?", "C().a"),
    ("def f(): return f.a\nf.a = ?", "f()"),
]


def define(before, expression, number=None):
    load_plugin(write_file("mine.py", PLUGIN.format(before.replace("?", str(number)), expression)))
    return pgg.BenefitFunction.available()["mine"]


def sweep(replicates):
    model = {"benefit_function": "mine", "size": 3}
    study = pgg.Study(model=model, steps=1, replicates=replicates)
    return sweep_in_process(study, "out")


@pytest.mark.parametrize(("before", "expression"), REACHED, ids=[it[0][:24] for it in REACHED])
def test_the_digest_sees_into_objects(before, expression):
    first, again, edited = (Fingerprint(define(before, expression, it)) for it in (3, 3, 4))
    assert first.digest == again.digest != edited.digest
    assert not first.sealed


def test_the_order_of_an_objects_attributes_is_no_edit():
    """A copy, such as the one that a worker gets, may hold them in another."""
    first, second = (
        Fingerprint(define(f"T = types.SimpleNamespace({it})", "T.a")).digest
        for it in ("a=1, b=2", "b=2, a=1")
    )
    assert first == second


def test_the_digest_is_the_same_in_every_process():
    before = "\n".join(
        f"{setup.replace('?', '3')}\nV{number} = {setup[0]}"
        for number, (setup, _) in enumerate(REACHED[:15])
    )
    names = ", ".join(f"V{number}" for number in range(15))
    write_file("mine.py", PLUGIN.format(before + "\nS = {'a', 'b', ('c', 1)}", f"S, {names}"))
    code = "import mine, pgg_abm.compiler.fingerprint as f; print(f.Fingerprint(mine.Mine).digest)"
    one, two = (run_python("-c", code, env=os.environ | {"PYTHONHASHSEED": it}) for it in "12")
    assert one == two


def test_the_digest_follows_an_import_within_the_method(monkeypatch):
    monkeypatch.syspath_prepend(".")
    write_file("my_constants.py", "GAIN = 1")
    cls = define("def gain():\n  from my_constants import GAIN\n  return GAIN", "gain()")
    before = Fingerprint(cls).digest
    sys.modules["my_constants"].GAIN = 2
    assert Fingerprint(cls).digest != before


def test_a_sweep_refuses_a_spline_with_other_points():
    define(*REACHED[0], 3)
    sweep(1)
    define(*REACHED[0], 3)
    assert sweep(2).reused == 1
    define(*REACHED[0], 4)
    with pytest.raises(InputError, match="'mine' has changed"):
        sweep(3)
    assert len(pgg.load_results("out")) == 2


def test_samples_show_a_change_in_a_file_that_the_formula_reads():
    write_file("gain.txt", "2")
    define("", "total * np.loadtxt('gain.txt')")
    sweep(1)
    PublicGoodsModel(benefit_function="mine", size=3).save("state.npz")
    assert sweep(2).reused == 1
    write_file("gain.txt", "3")
    with pytest.raises(InputError, match="computes other values"):
        sweep(3)
    with pytest.warns(UserWarning, match="computes other values"):
        PublicGoodsModel.load("state.npz")


def test_an_object_that_hides_its_contents_is_named():
    define("LOCK = threading.Lock()", "total + LOCK.locked()")
    PublicGoodsModel(benefit_function="mine", size=3).save("state.npz")
    with pytest.warns(UserWarning, match="type lock, whose contents were not recorded"):
        PublicGoodsModel.load("state.npz")


def test_our_own_look_at_the_samples_is_no_edit(cli):
    define("MEMO = {}", "MEMO.setdefault(total, 2 * total)")
    for replicates in (1, 2):
        study = pgg.Study(
            model={"benefit_function": "mine", "size": 3}, steps=1, replicates=replicates
        )
        assert pgg.run_sweep(study, "out", workers=1, progress=False).finished == 1


def test_a_sweep_refuses_a_random_formula_before_any_run(cli):
    define("", "total * np.random.random()")
    write_file("study.toml", '[model]\nbenefit_function = "mine"')
    for flags in ((), ("--dry-run",)):
        ending = cli("sweep", "study.toml", "--out", "out", "--plugin", "mine.py", *flags)
        assert (ending.status, "would not repeat" in ending.err) == (2, True)


def test_an_older_store_sees_an_edited_spline_by_repeating_runs(cli):
    Path("out").mkdir()
    store = RELEASED / "197c21f" / "plug-ins-{}.{}.sqlite".format(*sys.version_info)
    shutil.copy(store, "out/results.sqlite")
    write_file("edited.py", (RELEASED / "plug_ins.py").read_text().replace("0.8, 1]", "0.81, 1]"))
    ending = cli("sweep", RELEASED / "plug-ins.toml", "--out", "out", "--plugin", "edited.py")
    assert ending.status == 2
    assert 'a stored run of the plug-in benefit_function = "splined" now ends' in ending.err
    assert Path("out/results.sqlite").read_bytes() == store.read_bytes()


CLASSES = """
from pgg_abm import Player, PublicGoodsModel
class Giver(Player):
    def contribute(self):  # {comment}
        return {share} * self.strategy * (self.model is not None)
class World(PublicGoodsModel):
    def step(self):
        self.cost = {cost}
        super().step()
"""


@pytest.mark.parametrize(
    ("edit", "culprit"),
    [({"comment": "new"}, None), ({"share": 0.6}, "Giver"), ({"cost": 1}, "World")],
)
def test_a_checkpoint_warns_of_an_edited_player_or_model(edit, culprit):
    def classes(**edits):
        scope = {"__name__": "__main__"}
        exec(CLASSES.format(**{"comment": "", "share": 0.5, "cost": 0.2} | edits), scope)
        return scope

    scope = classes()
    scope["model"] = scope["World"](size=3, agent_class=scope["Giver"]).run(1)
    scope["model"].save("state.npz")
    scope = classes(**edit)
    with warnings.catch_warnings(record=True, action="always") as caught:
        scope["World"].load("state.npz", agent_class=scope["Giver"])
    assert [str(it.message).split(" has changed")[0] for it in caught] == (
        [f"state.npz: the code of your class {culprit}"] if culprit else []
    )
