"""Bounds and plots."""
