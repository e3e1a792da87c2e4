"""Fitting a stored model to the data at hand, which may lack some of its signals."""

import numpy as np

from windfdi.core._types import Tree
from windfdi.methods._scada._channels import first_of
from windfdi.methods._scada._conditions import compass_of
from windfdi.methods._scada._learning import Job
from windfdi.residuals._additive import check_additive

_FROM_DRIVE = ("load", "load_squared", "root_load", "log_load", "running")


def usable_entry(entry: Tree, job: Job) -> Tree | None:
    """A turbine's entry without the models that this data cannot feed, or None if it can feed none.

    Raises ValueError if a model is malformed.
    """
    plant, signals = entry["plant"], job.layout.signals
    if plant["drive"] and plant["drive"] not in signals:
        return None
    columns = {
        "log_wind": plant["wind"],
        "ambient": first_of(signals, "ambient_temperature") if job.farm else plant["ambient"],
        "vane": first_of(signals, "vane_angle"),
        "farm_wind": first_of(signals, "wind_speed"),
        "farm_direction": compass_of(job.layout),
    }
    fed = {*signals, *_FROM_DRIVE, "nothing", *(source for source, name in columns.items() if name in signals)}
    models = {}
    for name, model in entry["signals"].items():
        if job.regressor is None:
            check_additive(model["predictor"], len(model["inputs"]))
        if not np.all(np.array([model["calibration"]["fall"], model["calibration"]["rise"]]) > 0):
            raise ValueError(f"the model of {name} has no size of shift")
        needed = {own["source"] for own in model["inputs"] if own["usual"] is None}
        if name in signals and needed <= fed and job.roles.get(name, model["role"]) == model["role"]:
            models[name] = model
    return {**entry, "signals": models}
