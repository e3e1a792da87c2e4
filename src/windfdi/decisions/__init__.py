"""Thresholds and sequential tests, which turn a residual into an alarm."""

from typing import TYPE_CHECKING

from windfdi.core._lazy import lazy_exports

if TYPE_CHECKING:
    from windfdi.decisions._glr import GlrTest
    from windfdi.decisions._rule import Decision
    from windfdi.decisions._thresholds import AdaptiveThreshold, ConstantThreshold

__all__ = ["AdaptiveThreshold", "ConstantThreshold", "Decision", "GlrTest"]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "AdaptiveThreshold": "._thresholds",
        "ConstantThreshold": "._thresholds",
        "Decision": "._rule",
        "GlrTest": "._glr",
    },
)
