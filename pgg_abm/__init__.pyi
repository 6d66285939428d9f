from .engines.player import Player as Player
from .errors import FormulaError as FormulaError
from .errors import InputError as InputError
from .errors import SlowPathWarning as SlowPathWarning
from .game.benefits import Archetti as Archetti
from .game.benefits import BenefitFunction as BenefitFunction
from .game.benefits import Linear as Linear
from .game.benefits import Power as Power
from .game.benefits import Sigmoid as Sigmoid
from .game.benefits import Step as Step
from .game.benefits import SynergyDiscounting as SynergyDiscounting
from .game.benefits import Tabulated as Tabulated
from .game.rules import BestNeighbour as BestNeighbour
from .game.rules import BirthDeath as BirthDeath
from .game.rules import DeathBirth as DeathBirth
from .game.rules import Fermi as Fermi
from .game.rules import Myopic as Myopic
from .game.rules import PairwiseRule as PairwiseRule
from .game.rules import Proportional as Proportional
from .game.rules import UpdateRule as UpdateRule
from .model.model import PublicGoodsModel as PublicGoodsModel
from .parameters import parameter as parameter

__version__: str
