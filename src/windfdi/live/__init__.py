"""Monitoring a live feed."""

__all__: list[str] = []
