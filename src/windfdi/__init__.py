"""Fault detection and isolation for wind turbines and wind farms."""

from typing import TYPE_CHECKING

from windfdi.core._lazy import lazy_exports as _lazy_exports

if TYPE_CHECKING:
    from windfdi._api._diagnosis import Diagnosis, diagnose
    from windfdi._api._fit import fit, refit
    from windfdi._api._studies import evaluate, reproduce, simulate
    from windfdi.core._errors import NotEnoughDataError, WindfdiError
    from windfdi.core._finding import Finding
    from windfdi.core._panel import Panel
    from windfdi.core._recording import Recording, Track
    from windfdi.evaluation._contract import check_method
    from windfdi.io._model import Model
    from windfdi.io._read import read
    from windfdi.methods._base import Method

__all__ = [
    "Diagnosis",
    "Finding",
    "Method",
    "Model",
    "NotEnoughDataError",
    "Panel",
    "Recording",
    "Track",
    "WindfdiError",
    "check_method",
    "diagnose",
    "evaluate",
    "fit",
    "read",
    "refit",
    "reproduce",
    "simulate",
]

__getattr__, __dir__ = _lazy_exports(
    __name__,
    {
        "Diagnosis": "._api._diagnosis",
        "Finding": ".core._finding",
        "Method": ".methods._base",
        "Model": ".io._model",
        "NotEnoughDataError": ".core._errors",
        "Panel": ".core._panel",
        "Recording": ".core._recording",
        "Track": ".core._recording",
        "WindfdiError": ".core._errors",
        "check_method": ".evaluation._contract",
        "diagnose": "._api._diagnosis",
        "evaluate": "._api._studies",
        "fit": "._api._fit",
        "read": ".io._read",
        "refit": "._api._fit",
        "reproduce": "._api._studies",
        "simulate": "._api._studies",
    },
    subpackages=("decisions", "optimise", "residuals"),
)
