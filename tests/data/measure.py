from dataclasses import dataclass

from pgg_abm import Measure


@dataclass(frozen=True)
class Generous(Measure, name="generous"):
    level: float = 0.9

    def __call__(self, frame):
        return (frame.strategies > self.level).mean()
