"""Fault detection and isolation for wind turbines and wind farms."""
