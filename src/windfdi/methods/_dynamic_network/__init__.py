"""Talebi et al. (2014): locally recurrent networks predict generator speed and pitch from wind and rotor speed."""

from windfdi.methods._dynamic_network._method import DynamicNetwork

__all__ = ["DynamicNetwork"]
