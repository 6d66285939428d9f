"""Counter-based random numbers: each is a hash of (seed, step, lane, index).

No number depends on which were drawn before it, so both engines, any thread count and a
restored checkpoint all see the same ones. The index is the number of a turn within its phase.
The hash is SplitMix64's (Steele, Lea and Flood, 2014).
"""

from collections.abc import Callable

import numpy as np
from numba import int64, types, uint64

from pgg_abm.compiler import fastmath
from pgg_abm.compiler.jit import from_bits, inline, kernel, select
from pgg_abm.compiler.versions import helper, overloading
from pgg_abm.game import formulas
from pgg_abm.game.numerics import Floats, Indices
from pgg_abm.game.rules import RANDOM_NUMBERS

Word = np.uint64  # Its arithmetic wraps round.
STRIDE = np.uint64(0x9E3779B97F4A7C15)

# Each use of random numbers has a lane, which is a stream of its own. RULE is the first of
# RANDOM_NUMBERS lanes. Seeds depend on these numbers, so a new lane comes after all the others.
PAIRING, PLAYER, MUTATION, MUTANT, MUTANT_ANGLE, GROUPS, ROLE_MODELS, RULE = range(8)
PLAYER_RNG, PLAYER_RNG_BETWEEN_STEPS = range(RULE + RANDOM_NUMBERS, RULE + RANDOM_NUMBERS + 2)
SHUFFLE = PLAYER_RNG_BETWEEN_STEPS + 1
_LANES = 64
# A turn's draws on one lane are numbered. Each of a player's methods has its own range of numbers.
_RANGES = {"step": 0, "reproduce": 0, "advance": 1, "after_step": 2, "on_start": 3}
_RANGE_LENGTH = 2**40
FIRST_DRAW = {method: number * _RANGE_LENGTH for method, number in _RANGES.items()}
# Each call of `do` or `shuffle_do` has a range too. Some are left free for further methods.
FIRST_DRAW_OF_CALLS = 16 * _RANGE_LENGTH
MAX_CALLS = 2**20  # The ranges of so many calls in one step fit in a word.
TRIES_FOR_EMPTY_SITE = 50  # If so many random sites are all occupied, the empty ones are listed.
# Random bits become the fraction of these numbers: AVX2 cannot convert whole numbers as a vector.
_ONE, _TWO = np.array([1.0, 2.0]).view(np.uint64)

for _formula in (formulas.another, formulas.normal, formulas.mutant):
    helper(_formula)


@overloading(formulas.clip)
def _clip(strategy: types.Type) -> Callable[[float], float]:
    return lambda strategy: fastmath.clip_number(strategy, 0.0, 1.0)


def first_draw_of_call(place: int, is_in_step: bool) -> int:
    """Return where the range of a call starts, given how many calls have come before it.

    Calls between two steps are counted apart, so that they shift no numbers of the next step.
    """
    return FIRST_DRAW_OF_CALLS + (2 * place + (not is_in_step)) * _RANGE_LENGTH


def seed_key(seed: int) -> int:
    """Spread a seed of any size over 64 bits, as a signed number that kernels take."""
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64).view(np.int64)[0])


@inline
def mix(word: Word) -> Word:
    """Scramble the bits of a word."""
    word = (word ^ (word >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> uint64(27))) * uint64(0x94D049BB133111EB)
    return word ^ (word >> uint64(31))


@inline
def lane_key(key: int, step: int, lane: int) -> Word:
    """Return the word from which one lane of one step counts on."""
    return mix(mix(uint64(step * _LANES + lane + 1) * STRIDE) ^ uint64(key))


@inline
def word_at(lane: Word, index: int) -> Word:
    """Return the random word at an index, given the `lane_key`."""
    return mix(lane + uint64(index + 1) * STRIDE)


@inline
def unit(word: Word) -> float:
    """Return a number that is uniform in (0, 1) and never at either end."""
    return from_bits(word >> uint64(12) | _ONE) - (1.0 - 2.0**-53)


@inline
def pairing(word: Word, degree: int) -> tuple[int, float, float]:
    """Cut one word into a neighbour's slot, a number in (0, 1) and a number in (-1, 1)."""
    scaled = (word >> uint64(32)) * uint64(degree)
    low = uint64(0xFFFFFFFF)
    chance = from_bits((word & low) << uint64(20) | _ONE) - (1.0 - 2.0**-33)
    # What is left over from choosing the slot is itself uniform, and independent of it.
    jitter = from_bits((scaled & low) << uint64(20) | _TWO) - (3.0 - 2.0**-32)
    return int64(scaled >> uint64(32)), chance, jitter


@kernel
def spare_key(key: int, number: int) -> int:
    """Return the key for a further draw at one place. Number 0 has the key itself."""
    return select(number == 0, key, int64(mix(uint64(key) + mix(uint64(number) * STRIDE))))


@kernel
def key_for_birth(unused_key: int) -> int:
    """Return the key that decides a child's mutation, given one that was meant for a rule.

    The first of those in a turn also decides the parent's own mutation, so it is hashed again.
    """
    return spare_key(unused_key, 1)


@inline
def _unit_at(key: int, step: int, lane: int, index: int) -> float:
    return unit(word_at(lane_key(key, step, lane), index))


@kernel
def draw_unit(key: int, step: int, lane: int, index: int) -> float:
    """Return the number in (0, 1) at one place of the stream."""
    return _unit_at(key, step, lane, index)


@kernel
def draw_player(key: int, step: int, turn: int, players: int) -> int:
    """Return the player who takes a turn when they are drawn with replacement."""
    return int64(np.int32(draw_unit(key, step, PLAYER, turn) * players))  # as AVX2 converts


@kernel
def draw_word(key: int, step: int, lane: int, index: int) -> int:
    """Return the random word at one place of the stream, as a signed number."""
    return int64(word_at(lane_key(key, step, lane), index))


@kernel
def unit_of(word: int) -> float:
    """Do as `unit` for a word that is held as a signed number."""
    return unit(uint64(word))


@kernel
def cut(word: int, degree: int) -> tuple[int, float, float]:
    """Do as `pairing` for a word that is held as a signed number."""
    return pairing(uint64(word), degree)


@kernel
def draw_pairing(key: int, step: int, index: int, degree: int) -> tuple[int, float, float]:
    """Return a neighbour's slot, a chance and a jitter for one turn."""
    return cut(draw_word(key, step, PAIRING, index), degree)


@kernel
def draw_for_rule(key: int, step: int, index: int, out: Floats) -> None:
    """Fill `out` with the random numbers that a rule's `revise` gets."""
    for number in range(RANDOM_NUMBERS):
        out[number] = draw_unit(key, step, RULE + number, index)


@inline
def mutates(rate: float, key: int, step: int, index: int) -> bool:
    """Say whether the strategy that is chosen in a turn mutates."""
    return _unit_at(key, step, MUTATION, index) < rate


@kernel
def mutated(
    strategy: float,
    rate: float,
    gaussian: bool,
    width: float,
    name_count: int,
    key: int,
    step: int,
    index: int,
) -> float:
    """Return a chosen strategy after its chance of a mutation."""
    if not mutates(rate, key, step, index):
        return strategy
    first = _unit_at(key, step, MUTANT, index)
    second = _unit_at(key, step, MUTANT_ANGLE, index)
    if name_count:
        return formulas.another(int(strategy), name_count, int(first * (name_count - 1)))
    return formulas.mutant(strategy, gaussian, width, first, second)


@kernel
def shuffle(key: int, step: int, first_draw: int, order: Indices) -> None:
    """Fill `order` with the numbers below its length, in a random order."""
    for number in range(len(order)):
        order[number] = number
    shuffle_in_place(key, step, first_draw, order)


@kernel
def shuffle_in_place(key: int, step: int, first_draw: int, order: Indices) -> None:
    """This is the inside-out shuffle of Fisher and Yates. Each half of a word places one number."""
    words, word = lane_key(spare_key(key, first_draw), step, SHUFFLE), uint64(0)
    for number in range(len(order)):
        word = word << uint64(32) if number & 1 else word_at(words, number >> 1)
        place = (word >> uint64(32)) * uint64(number + 1) >> uint64(32)
        order[number], order[place] = order[place], order[number]


@kernel
def redraw(key: int, step: int, lane: int, ring: Indices, placed: Indices, table: Indices) -> None:
    """Place the players at random on a regular graph, and write their neighbours to `table`.

    `ring` is the table of that graph, and `placed` is scratch space for the player at each node.
    """
    players = len(placed)
    degree = len(ring) // players
    words = lane_key(key, step, lane)
    for player in range(players):  # This is the inside-out shuffle of Fisher and Yates.
        node = int(unit(word_at(words, player)) * (player + 1))
        placed[player] = placed[node]
        placed[node] = player
    for node in range(players):
        for slot in range(degree):
            table[placed[node] * degree + slot] = placed[ring[node * degree + slot]]
