"""A reconstruction of the wind farm benchmark of Odgaard and Stoustrup (2013), from Simani et al. (2017)."""

from windfdi.plants._farm._scenario import FarmScenario

__all__ = ["FarmScenario"]
