"""Stallon et al. (2024) on the doubly-fed turbine's eight conditions."""

from windfdi.papers._stallon2024._reproduce import reproduce

__all__ = ["reproduce"]
