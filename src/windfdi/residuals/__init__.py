"""Observers, networks and other predictors, whose errors show a fault."""

from typing import TYPE_CHECKING

from windfdi.core._lazy import lazy_exports

if TYPE_CHECKING:
    from windfdi.residuals._reference._design import FilterDesign, design_filter
    from windfdi.residuals._reference._system import Uncertainty
    from windfdi.residuals._sensitivity import fault_sensitivity

__all__ = ["FilterDesign", "Uncertainty", "design_filter", "fault_sensitivity"]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "FilterDesign": "._reference._design",
        "Uncertainty": "._reference._system",
        "design_filter": "._reference._design",
        "fault_sensitivity": "._sensitivity",
    },
)
