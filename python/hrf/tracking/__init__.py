# SPDX-License-Identifier: GPL-3.0-or-later
"""Tracks on a map, from the results of a site's stations."""
