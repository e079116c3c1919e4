# SPDX-License-Identifier: GPL-3.0-or-later
"""A base station, its file, and what is stored about it."""
