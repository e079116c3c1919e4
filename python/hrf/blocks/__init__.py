# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio blocks, set up from a station."""
