"""Lesson: a hypergraph, whose groups of five are drawn at random and have no centre.

Alvarez-Rodriguez and others (2021, Nat. Hum. Behav. 5, 586) showed that a dense hypergraph behaves
like a well-mixed population, in which cooperators need a synergy above the size of a group. In a
sparse one they prevail with less. Our players copy by the Fermi rule, and theirs by another.
"""

from pgg_abm import PublicGoodsModel

SETTINGS = {
    "topology": "random-hypergraph",
    "group_size": 5,
    "game": "classic",
    "synergy": 4.5,
    "schedule": "asynchronous",
    "rng": 1,
}
DEGREES = (3, 20)  # Each is the mean number of groups that a player is in.
STEPS = 100

if __name__ == "__main__":
    for degree in DEGREES:
        model = PublicGoodsModel(degree=degree, **SETTINGS).run(STEPS)
        print(f"{degree} groups for each player: cooperation {model.cooperation:.2f}")
