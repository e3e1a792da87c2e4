"""Observers, networks and other predictors, whose errors show a fault."""

__all__: list[str] = []
