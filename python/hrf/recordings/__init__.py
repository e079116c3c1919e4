"""Readers and writers of IQ recordings and snapshot files."""
