# SPDX-License-Identifier: GPL-3.0-or-later
"""Readers and writers of IQ recordings and snapshot files."""
