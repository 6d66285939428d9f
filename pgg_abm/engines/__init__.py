"""The engines that advance a population: compiled kernels, and Mesa agents."""

from pgg_abm.legacy import forward_moved_modules

forward_moved_modules()
