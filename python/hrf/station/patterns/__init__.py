# SPDX-License-Identifier: GPL-3.0-or-later
"""Antenna patterns as solvers and chambers write them, before a station gives them meaning."""
