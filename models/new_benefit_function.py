"""Lesson: a benefit function of your own is one small class.

Its fields become keywords, flags, sweep axes and sliders:

    pgg-abm dashboard --plugin models/new_benefit_function.py
"""

from dataclasses import dataclass

from pgg_abm import BenefitFunction, PublicGoodsModel, parameter, testing, theory

SETTINGS = {"benefit_function": "saturating", "rng": 1}
HALVES = (0.5, 1.0, 2.0)


@dataclass(frozen=True)
class Saturating(BenefitFunction, name="saturating"):
    """B = S / (S + h)."""

    half: float = parameter(1.0, "Total at which B is one half", low=0.01, slider=(0.1, 5))

    def __call__(self, total: float, group_size: int) -> float:
        return total / (total + self.half)


if __name__ == "__main__":
    testing.check_benefit_function(Saturating())
    for half in HALVES:
        model = PublicGoodsModel(half=half, **SETTINGS).run()
        [level] = theory.predict(**model.parameters).stable_levels
        print(f"half={half}: simulated {model.cooperation:.3f}, predicted {level:.3f}")
