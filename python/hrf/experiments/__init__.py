"""Monte Carlo runs: the paper's experiments, and sweeps of a user's scene."""
