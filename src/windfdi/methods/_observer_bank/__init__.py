"""The default method for fast controller logs."""

from windfdi.methods._observer_bank._method import ObserverBank

__all__ = ["ObserverBank"]
