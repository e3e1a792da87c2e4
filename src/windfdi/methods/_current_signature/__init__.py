"""Faults of the generator, its converter and the grid, from three-phase currents and physics."""

from windfdi.methods._current_signature._method import CurrentSignature

__all__ = ["CurrentSignature"]
