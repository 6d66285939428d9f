"""The figures and claims of Chen, Szolnoki, Perc and Wang (arXiv:1206.7119), from simulation."""
