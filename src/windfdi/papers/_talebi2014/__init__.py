"""Talebi et al. (2014) on the doubly-fed turbine."""

from windfdi.papers._talebi2014._reproduce import reproduce

__all__ = ["reproduce"]
