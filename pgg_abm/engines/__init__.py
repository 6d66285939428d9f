"""The engines that advance a population: compiled kernels, and Mesa agents."""
