"""A second farm simulator that shares no code with the product's, and reads the benchmark differently on purpose.

Its curves are straight lines between tabulated points, its gusts may be rough, and its delays, mast and debris each
come in several forms.
"""

import numpy as np
from scipy.signal import lfilter

from windfdi.core._recording import Recording, Track
from windfdi.core._truth import Run, TrueFault

STEP, RATED = 0.01, 4.8e6
POWER_CURVE = (
    [0.9, 3, 4, 5, 6, 7, 8, 10, 12, 12.97, 30],
    [0, 0.025, 0.082, 0.189, 0.365, 0.62, 0.98, 2.061, 3.744, 4.8, 23],
)
PITCH_CURVE = ([12.97, 14, 16, 18, 20, 25, 40], [0, 4.47, 8.51, 11.44, 14.09, 19.68, 33])
FAULTS = {
    "rotor": ("underperformance", 3.0, "%"),
    "pitch": ("bias", 0.3, "deg"),
    "drive_train": ("vibration", 2.3, "×"),
}


def lag(values, rate, step=STEP):
    keep = np.exp(-rate * step)
    return lfilter([1 - keep], [1, -keep], values, zi=[keep * values[0]])[0]


def gusts(random, kind, time):
    if kind == "waves":
        periods, phases = random.uniform(50, 500, 6), random.uniform(0, 2 * np.pi, 6)
        return 0.25 * np.sin(2 * np.pi * time[:, None] / periods + phases).sum(axis=1)
    rough = lag(np.r_[0, random.normal(size=len(time) - 1)], 1 / 50, time[1] - time[0])
    values = rough if kind == "rough" else lag(rough, 1 / 12, time[1] - time[0])
    return 0.6 * values / values.std()


def simulate(
    seed,
    faults=(),  # (component, turbine, start, end)
    *,
    wind=((0, 5), (1500, 9), (2600, 15), (2900, 15), (3050, 23), (3200, 15), (4400, 15)),
    shape=(3, 3),
    diagonal=False,
    gust="smooth",
    delay="fixed",  # or "by mean": distance over the mean wind now
    mast=800.0,
    debris="before speed",  # or "after speed", or "before lag"
    ripple_in_speed=False,
    reference=RATED,
    efficiency=1.0,
    offset=0.3,
):
    random = np.random.default_rng(seed)
    time = np.arange(round(wind[-1][0] / STEP)) * STEP
    coarse = np.arange(-2500, time[-1] + 1, 0.25)
    field = np.interp(coarse, *zip(*wind, strict=True)) + gusts(random, gust, coarse)
    mean = np.interp(time, *zip(*wind, strict=True))
    measured = np.interp(time, coarse, field) + 1.5 + random.normal(0, 0.7**0.5, len(time))
    common = {"wind_speed": measured, "wind_direction": np.full(len(time), 45.0 * diagonal)}
    common["power_ref"] = np.full(len(time), reference)
    sine, tracks = np.sin(2 * np.pi * 10 * time), {}
    for index, (row, column) in enumerate(np.ndindex(shape)):
        name = str(index + 1)
        on = {component: np.zeros(len(time)) for component in FAULTS}
        for component, turbine, start, end in faults:
            on[component][round(start / STEP) : round(end / STEP)] += turbine == name
        distance = mast + 805 * ((row + column) / 2**0.5 if diagonal else row)
        local = np.interp(time - distance / (10 if delay == "fixed" else mean), coarse, field)
        local = local * 0.9 ** (min(row, column) if diagonal else row) + random.normal(0, 0.2**0.5, len(time))
        own = efficiency * random.normal(1, 0.01)
        kept = 1 - 0.03 * on["rotor"]
        available = np.minimum(own * 1e6 * np.interp(local, *POWER_CURVE), RATED)
        whole = np.minimum(lag(available * (kept if debris == "before lag" else 1), 1.2), reference)
        power = whole * (1 if debris == "before lag" else kept)
        ripple = 1000 * (1 + 0.26 * on["drive_train"]) * sine
        turning = (whole if debris == "after speed" else power) + ripple * ripple_in_speed
        speed = 158 * np.cbrt(turning / RATED) * (1 + 0.4 / 158 * (1 + 1.3 * on["drive_train"]) * sine)
        pitch = lag(np.interp(local * np.cbrt(own * RATED / reference), *PITCH_CURVE), 1.6) + offset * on["pitch"]
        signals = {"power": (power + ripple, 1000), "pitch": (pitch, 0.2), "generator_speed": (speed, 0.05)}
        noisy = {key: clean + random.normal(0, variance**0.5, len(time)) for key, (clean, variance) in signals.items()}
        tracks[name] = Track(time, noisy | common)
    truth = [
        TrueFault(
            part, FAULTS[part][0], start, end, offset if part == "pitch" else FAULTS[part][1], FAULTS[part][2], name
        )
        for part, name, start, end in faults
    ]
    return Run(Recording(tracks), tuple(truth))
