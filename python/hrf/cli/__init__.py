"""The hrf command."""
