"""MSEOA (Stallon et al. 2024), a general minimiser within bounds."""

from windfdi.core._mseoa import Optimum, minimise

__all__ = ["Optimum", "minimise"]
