"""Engines that are faster than the compiled engine in one special case each."""
