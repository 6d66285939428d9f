"""Where the players are, and who is linked to whom."""
