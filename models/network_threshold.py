"""Lesson: from your network file to the synergy that cooperators need, and a sweep around it.

Run it as `python network_threshold.py FILE`. Without a file it takes Zachary's karate club.
"""

import sys
from pathlib import Path

import networkx as nx

import pgg_abm as pgg

GAME = {
    "game": "classic",
    "update_rule": "death-birth",
    "schedule": "asynchronous",
    "payoff_mode": "averaged",
}


def study_around(threshold: float, game: dict) -> pgg.Study:
    """From equal shares and with high noise, cooperators win half of the runs at the threshold."""
    synergies = [round(threshold * factor, 2) for factor in (0.5, 0.75, 1, 1.25, 1.5)]
    return pgg.Study(
        model=game | {"noise": 2}, sweep={"synergy": synergies}, replicates=100, seed=1
    )


if __name__ == "__main__":
    network = Path(sys.argv[1] if len(sys.argv) > 1 else "results/karate.graphml")
    if len(sys.argv) == 1:
        network.parent.mkdir(exist_ok=True)
        nx.write_graphml(nx.karate_club_graph(), network)
    # The club's links have weights, which the game has no use for.
    game = GAME | {"topology": network, "read_as": "unweighted"}
    threshold = pgg.theory.critical_synergy(**game)
    if threshold == float("inf"):
        sys.exit("No synergy favours cooperators on this graph.")
    print(f"Weak selection favours cooperators above a synergy of {threshold:.2f}.")

    out = Path("results") / f"{network.stem}-sweep"
    pgg.run_sweep(study_around(threshold, game), out)
    print(pgg.summarise(out)[["synergy", "cooperation", "cooperation_se"]])

    figure = pgg.plot_results(out)
    figure.axes[0].axvline(threshold, color="0.5", linestyle=":")
    figure.axes[0].axhline(0.5, color="0.5", linestyle=":")
    figure.savefig(out / "threshold.png")
    print(f"Drew {out / 'threshold.png'}")
