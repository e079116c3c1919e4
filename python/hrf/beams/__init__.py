"""Transmit beam design."""
