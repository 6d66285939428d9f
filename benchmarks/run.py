"""Measures speed and memory in half an hour. Needs Linux, a C compiler and Chromium."""

import sys
import tempfile
from pathlib import Path

import clusters
import experiments
import frames
import games
import kernels
import links
import mobility
import model_classes
import networks
import paths
import players
import processes
from timing import machine, report

DOCS = Path(__file__).parent.parent / "docs"

if __name__ == "__main__":
    folder = DOCS / "images" if "--write" in sys.argv else Path(tempfile.gettempdir())
    sections = {
        "machine": machine,
        "continuous": paths.continuous,
        "named": paths.named,
        "scaling": paths.scaling,
        "python": kernels.against_python,
        "formulas": kernels.own_formulas,
        "players": players.players,
        "agents-engine": players.in_python,
        "model-classes": model_classes.model_classes,
        "mobility": mobility.mobility,
        "links": links.links,
        "clusters": clusters.clusters,
        "games": games.games,
        "sizes": lambda: kernels.sizes(folder / "cost-against-size.png"),
        "start-up": processes.start_up,
        "sweeps": processes.sweeps,
        "reproduction": processes.reproduction,
        "growth": processes.growth,
        "boundary": experiments.boundary,
        "keeping": experiments.keeping,
        "network-files": networks.files,
        "thresholds": networks.thresholds,
        "dashboard": frames.dashboard,
    }
    report(DOCS / "background" / "benchmarks.md", sections)
