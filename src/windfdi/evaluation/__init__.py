"""Scoring against the true faults, and Monte Carlo studies."""

__all__: list[str] = []
