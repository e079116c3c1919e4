# SPDX-License-Identifier: GPL-3.0-or-later
"""The Cramér-Rao bounds, for plain lists of paths."""
