"""Simulators, with their wind, sensors and faults."""

__all__: list[str] = []
