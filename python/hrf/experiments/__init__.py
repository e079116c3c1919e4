# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo runs: the paper's experiments, and sweeps of a user's scene."""
