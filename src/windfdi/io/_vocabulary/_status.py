"""What a status says about a turbine: stopped, curtailed or neither."""

import re
from functools import lru_cache

import numpy as np
import polars as pl

from windfdi.core._types import Array
from windfdi.io._vocabulary._words import aliases

SHARES = ("status_stopped", "status_curtailed")
DERIVED = "from the status"

# CARE to Compare's status_type_id: 0 normal, 1 derated, 2 idling, 3 service, 4 downtime, 5 other.
CARE_HEADER = "status_type_id"
_CARE_STOPPED, _CARE_CURTAILED = (3, 4), (1,)


@lru_cache(maxsize=4096)
def state_of(text: str) -> str | None:
    """stopped, curtailed, running or normal; None for words that say none of these."""
    words = re.sub(r"[\s_]+", " ", text.strip().lower())
    return next((rule["state"] for rule in aliases()["statuses"] if re.search(rule["text"], words)), None)


def shares_from_text(cells: pl.Series) -> dict[str, Array]:
    states = np.array([state_of(cell or "") or "" for cell in cells.to_list()], dtype=str)
    unknown = np.where(states == "", np.nan, 0.0)
    return {"status_stopped": unknown + (states == "stopped"), "status_curtailed": unknown + (states == "curtailed")}


def shares_from_care_codes(codes: Array) -> dict[str, Array]:
    unknown = codes * 0
    return {
        "status_stopped": unknown + np.isin(codes, _CARE_STOPPED),
        "status_curtailed": unknown + np.isin(codes, _CARE_CURTAILED),
    }
