"""Stuck, out-of-range and disagreeing sensors, in any recording at any rate."""

from windfdi.methods._sensor_checks._method import SensorChecks

__all__ = ["SensorChecks"]
