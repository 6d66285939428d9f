"""Lesson: the classic game, with a linear benefit and strategies of all or nothing.

Cooperators survive above a synergy of r = 3.74, and defectors die out above 5.49.
"""

from pgg_abm import PublicGoodsModel

CLASSIC = {
    "benefit_function": "linear",
    "benefit": 1,
    "cost": 1,
    "initial": "binary",
    "imitation_error": 0,
    "schedule": "asynchronous",
}
SETTINGS = CLASSIC | {"size": 60, "rng": 1}
SYNERGIES = (3.5, 4.0, 4.5, 5.0, 6.0)

if __name__ == "__main__":
    for synergy in SYNERGIES:
        model = PublicGoodsModel(synergy=synergy, **SETTINGS).run()
        print(f"r={synergy}: cooperators {model.cooperation:.2f} ({model.stop_reason})")
