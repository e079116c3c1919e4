# SPDX-License-Identifier: GPL-3.0-or-later
"""From options and arrays to the kernels, and back to results."""
