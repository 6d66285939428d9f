"""The reference engine, in which the players are Mesa agents and their methods run in Python."""
