"""Compiled code follows each change to a value that it has read, in memory and on the disk."""

import sys

import numpy as np
import pytest
from player_grammar import player_from_text
from support import run_python, thorough_except, write_file

from pgg_abm import BenefitFunction, Game, PublicGoodsModel
from pgg_abm.compiler import cache

pytestmark = pytest.mark.filterwarnings("error::pgg_abm.SlowPathWarning")

# A definition, an expression that gives 1, and a statement after which it gives 2.
EDITS = {
    "dataclass": (
        "import dataclasses\n@dataclasses.dataclass\nclass Rates:\n  pay: float = 1.0",
        "Rates.pay",
        "Rates.pay = 2.0",
    ),
    "nested namespace": (
        "import types\nCFG = types.SimpleNamespace(inner=types.SimpleNamespace(pay=1.0))",
        "CFG.inner.pay",
        "CFG.inner.pay = 2.0",
    ),
    "module through an attribute": (
        "import types\nrates = types.ModuleType('rates')\nrates.PAY = 1.0\n"
        "class Holder:\n  module = rates",
        "Holder.module.PAY",
        "rates.PAY = 2.0",
    ),
    "array": ("TABLE = np.ones(3)", "TABLE[1]", "TABLE[1] = 2"),
    "list": ("TABLE = [1.0, 1.0]", "TABLE[1]", "TABLE[1] = 2.0"),
    "dict": ("TABLE = {3: 1.0}", "TABLE[3]", "TABLE[3] = 2.0"),
    "key of a dict": ("TABLE = {3: 1.0}", "TABLE.get(3, 2.0)", "TABLE[4] = TABLE.pop(3)"),
    "sign of zero": ("ZERO = 0.0", "1.5 - math.copysign(0.5, ZERO)", "ZERO = -0.0"),
    "default": ("def pay(rate=1.0): return rate", "pay()", "pay.__defaults__ = (2.0,)"),
    "keyword default": (
        "def pay(*, rate=1.0): return rate",
        "pay()",
        "pay.__kwdefaults__['rate'] = 2.0",
    ),
    "list as a default": (
        "TABLE = [1.0]\ndef pay(rates=TABLE): return rates[0]",
        "pay()",
        "TABLE[0] = 2.0",
    ),
    "closure": (
        "def paying(rate): return lambda: rate\npay = paying(1.0)",
        "pay()",
        "pay.__closure__[0].cell_contents = 2.0",
    ),
    "constant in a helper": ("def pay(): return 1.0", "pay()", "def pay(): return 2.0"),
    "operator in a helper": ("def f(x): return x * x", "f(1.0)", "def f(x): return x + x"),
    "name in a helper": ("def f(x): return min(x, 2.0)", "f(1.0)", "def f(x): return max(x, 2.0)"),
    "order of a helper's parameters": (
        "def f(a, b): return a",
        "f(a=1.0, b=2.0)",
        "def f(b, a): return b",
    ),
    "shape of an array": (
        "TABLE = np.array([[0.0, 0, 2], [1, 0, 0]])",
        "TABLE[1, 0]",
        "TABLE = TABLE.reshape(3, 2)",
    ),
    "function of a library": ("rounded = math.floor", "rounded(1.5)", "rounded = math.ceil"),
    "built-in that is shadowed": ("", "abs(1.0)", "def abs(x): return 2.0"),
    "Numba function": (
        "pay = numba.njit(lambda: 1.0)",
        "pay()",
        "pay = numba.njit(lambda: 2.0)",
    ),
    "recompiled Numba function": (
        "RATE = 1.0\npay = numba.njit(lambda: RATE)",
        "pay()",
        "RATE = 2.0; pay.recompile()",
    ),
}


def earner(expression, before=""):
    return player_from_text(
        f"pay = state(0.0)\ndef after_step(self):\n  self.pay = {expression}", before
    )


def pay_under(cls):
    return PublicGoodsModel(agent_class=cls, size=3, engine="fast").run(1).mean_pay


@pytest.mark.parametrize("name", thorough_except(list(EDITS), 0, mesa=[0]))
def test_a_running_model_and_a_new_one_see_an_edit(name):
    before, expression, edit = EDITS[name]
    cls = earner(expression, before)
    running = PublicGoodsModel(agent_class=cls, size=3, engine="fast")
    assert running.run(1).mean_pay == 1
    exec(edit, vars(sys.modules[cls.__module__]))
    assert (running.run(1).mean_pay, pay_under(cls)) == (2, 2)


@pytest.mark.parametrize("name", thorough_except(list(EDITS), 2))
def test_a_formula_sees_an_edit(name):
    before, expression, edit = EDITS[name]
    scope = vars(sys.modules[player_from_text("pass", before).__module__])
    scope["BenefitFunction"] = BenefitFunction
    exec(f"class Flat(BenefitFunction):\n  def __call__(self, t, n): return {expression}", scope)
    running = PublicGoodsModel(benefit_function=scope["Flat"](), size=3)
    assert running.run(1).public_good == 1
    exec(edit, scope)
    assert running.run(1).public_good == 2


@pytest.mark.thorough
def test_a_method_and_a_property_of_a_base_class_may_be_replaced():
    before = """
        class Base:
            bonus = property(lambda self: 10.0)
            def wage(self): return 1.0
    """
    base = vars(sys.modules[player_from_text("pass", before).__module__])["Base"]

    class Heir(base, earner("self.wage() + self.bonus")):
        def wage(self):
            return 2 * super().wage()

    assert pay_under(Heir) == 12
    base.wage = lambda self: 3.0
    assert pay_under(Heir) == 16
    base.bonus = property(lambda self: 20.0)
    assert pay_under(Heir) == 26


def test_a_value_that_was_not_read_compiles_nothing(monkeypatch):
    cls = earner("Rates.pay", "class Rates:\n  pay, unused = 1.0, 1.0")
    assert pay_under(cls) == 1
    sys.modules[cls.__module__].Rates.unused = np.arange(3)
    monkeypatch.setattr("pgg_abm.compiler.linking.gather", None)
    assert pay_under(cls) == 1


@pytest.mark.thorough
def test_games_that_differ_in_their_contributions_alone_share_no_code():
    cls = earner("self.contribute()")
    for given in (1.0, 0.25):

        class Giving(Game):
            strategies, contributions = ("giver", "taker"), (given, 0)

            def payoff(self, own, others, group_size):
                return 0

        model = PublicGoodsModel(agent_class=cls, game=Giving(), initial="giver", size=3)
        assert model.run(1).mean_pay == given


@pytest.mark.parametrize(
    ("maker", "other"),
    [
        ("processor", lambda: "another"),
        ("source_digest", lambda: "another"),
        ("numba.__version__", "0.1"),
        ("np.__version__", "0.1"),
        ("sys.version", "0.1"),
    ],
)
def test_code_on_the_disk_serves_only_what_made_it(maker, other, monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "_folder", lambda: tmp_path)
    cache.save("key", b"code")
    assert cache.load("key") == b"code"
    monkeypatch.setattr(f"pgg_abm.compiler.cache.{maker}", other)
    assert cache.load("key") is None


def test_an_edit_anywhere_in_the_package_makes_cached_code_stale(monkeypatch):
    monkeypatch.setattr(cache, "__file__", str(write_file("package/compiler/cache.py", "")))
    digests = set()
    for name in ("compiler/jit.py", "interrupts.py", "a/new/folder.py"):
        write_file(f"package/{name}", "LIMIT = 1")
        digests.add(cache.source_digest.__wrapped__())
    assert len(digests) == 3


PROGRAM = """
import sys, numba, rates
from pgg_abm import Player, PublicGoodsModel, state
from pgg_abm.compiler import linking

@numba.njit
def bonus():
    return BONUS

class Earner(Player, name="earner"):
    config = rates
    pay: float = state(0.0)

    def after_step(self):
        self.pay = {}

if "from the disk" in sys.argv:
    linking.gather = None
for BONUS in {}:
    model = PublicGoodsModel(agent_class=Earner, size=3, engine="fast").run(1)
print(model.mean_pay)
"""


@pytest.mark.thorough
def test_a_new_process_sees_an_edited_module_and_finds_both_versions_on_the_disk():
    write_file("main.py", PROGRAM.format("self.config.WAGE", [0]))
    for wage, *mode in [(1.0,), (2.25,), (1.0, "from the disk"), (2.25, "from the disk")]:
        write_file("rates.py", f"WAGE = {wage}")
        assert float(run_python("-B", "main.py", *mode)) == wage


@pytest.mark.thorough
def test_the_disk_keeps_no_value_that_a_numba_helper_has_frozen():
    write_file("rates.py", "")
    # Numba reads a global once, so the first process stays at 1, as it would in Python.
    for bonuses, expected in [([1.0, 2.0], 1), ([2.0], 2)]:
        write_file("main.py", PROGRAM.format("bonus()", bonuses))
        assert float(run_python("-B", "main.py")) == expected


@pytest.mark.thorough
def test_a_class_with_a_numba_helper_is_not_saved(monkeypatch):
    assert pay_under(earner("1.0")) == 1  # Our own passes may go to the disk.
    saved = []
    monkeypatch.setattr("pgg_abm.compiler.cache.save", lambda key, content: saved.append(key))
    assert pay_under(earner("wage()", "wage = numba.njit(lambda: 3.0)")) == 3
    assert not saved
