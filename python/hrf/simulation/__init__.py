"""The scene simulator."""
