"""Decoded tables, joined into recordings that come back in time order."""
