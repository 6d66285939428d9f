"""The class of players of checkpoint-3-links.npz and store-3-links.sqlite."""

from pgg_abm import Player


class Follower(Player, name="follower"):
    """From the second on, one player after another swaps all its links for one to the first."""

    def after_step(self):
        if self.unique_id == self.model.steps + 2:
            for other in self.neighbours:
                self.unlink(other)
            self.link_to(self.model.agents[0], self.unique_id / 2)
