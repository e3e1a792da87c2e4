"""What is known of each kind of signal before any data: its limits, and where it may rightly stand still."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfdi.core._recording import Layout
from windfdi.core._signals import parse_signal

# Kinds of signal, by the way they stand still when healthy.
WIND, VANE, NACELLE, PITCH, SPEED, OUTPUT, ELECTRICAL, AIR, TEMPERATURE, UNKNOWN = range(10)

SECONDS_A_YEAR = 365.25 * 86_400
BUDGET_SHARE = 0.1  # the other methods need most of the false-alarm budget, and these tests lose little by this


class Quantity(NamedTuple):
    kind: int
    lowest: float = -math.inf
    highest: float = math.inf
    twin_gap: float = 0.0  # healthy twins differ by up to this much,
    twin_share: float = 0.05  # plus this share of their reading
    running: float = math.inf  # no turbine is taken to be running at a lower reading


# The limits lie beyond anything that a working sensor gives, in a small turbine or during service too.
QUANTITIES = {
    "wind_speed": Quantity(WIND, -10, 90, twin_gap=1.0, twin_share=0.15),
    "wind_direction": Quantity(VANE, -360, 720, twin_gap=30, twin_share=0),
    "vane_angle": Quantity(VANE, -360, 720, twin_gap=30, twin_share=0),
    "nacelle_direction": Quantity(NACELLE, -1500, 1500, twin_gap=10, twin_share=0),  # may count cable twists
    "ambient_temperature": Quantity(AIR, -65, 65, twin_gap=5, twin_share=0),
    "air_density": Quantity(UNKNOWN, 0.5, 2.0),
    "pitch": Quantity(PITCH, -200, 370, twin_gap=0.5, twin_share=0.02),
    "rotor_speed": Quantity(SPEED, -50, 200, twin_gap=0.01, twin_share=0.02, running=0.4),
    "generator_speed": Quantity(SPEED, -100, 1000, twin_gap=0.5, twin_share=0.02, running=40),
    "generator_torque": Quantity(OUTPUT, -1e8, 1e8),
    "power": Quantity(OUTPUT, -1e8, 5e9, running=2e4),
    "reactive_power": Quantity(OUTPUT),
}
ANY_TEMPERATURE = Quantity(TEMPERATURE, -65, 200, twin_gap=10, twin_share=0)  # class H insulation ends at 180 °C

# Exponent of the power law that carries the longest healthy run on to longer ones. Turbulence leaves the wind no
# way to stay put, so its tail is steep; a column of unknown meaning may be anything.
TAILS = {WIND: 8.0, VANE: 6.0, SPEED: 6.0, UNKNOWN: 3.0}
USUAL_TAIL = 5.0

PARTNERS = 8

RULE = np.dtype(
    [
        ("kind", "i8"),
        ("judged", "?"),  # False for a command, which only bears witness
        ("physical", "?"),  # its values are in the vocabulary's unit
        ("wraps", "?"),
        ("lowest", "f8"),
        ("highest", "f8"),
        ("running", "f8"),
        ("tail", "f8"),
        ("shortest", "f8"),  # rows for which it must stand still before its past alone can condemn it
        ("twin", "i8"),  # the column of the twin that it is compared with, or -1
        ("twin_gap", "f8"),
        ("twin_share", "f8"),
        ("partners", "i8", (PARTNERS,)),  # columns that move only when this one does, filled up with -1
    ],
    align=True,
)


class Settings(NamedTuple):
    surprise: float  # minus the log of the chance of a false alarm that one row of one signal may take
    step: float  # s
    sampled: bool  # so fast that a sensor's noise, not the weather, sets the change from row to row
    averaged: bool  # so slow that inertia does not show
    twin_rows: float  # memory of the mean difference between twins
    anemometer: int  # the column of the wind speed, or -1


def watched_signals(layout: Layout) -> list[str]:
    """Every sensor and unknown column, and the pitch command as a witness."""
    return [
        name
        for name in layout.signals
        if (signal := parse_signal(name)) is None or signal.is_sensor or name == "pitch_ref"
    ]


def settings_for(layout: Layout, names: list[str], false_alarms: float) -> Settings:
    step = _step(layout)
    allowed = BUDGET_SHARE * false_alarms / max(len(names), 1)
    winds = [name for name in layout.sensors_of("wind_speed") if layout.unit(name) == "m/s"]
    return Settings(
        surprise=max(math.log(SECONDS_A_YEAR / step / allowed), 1.0),
        step=step,
        sampled=step <= 0.25,
        averaged=step >= 60,
        twin_rows=min(max(5 / step, 12.0), 500.0),
        anemometer=names.index(winds[0]) if winds else -1,
    )


def rules_for(layout: Layout, names: list[str], leave_twins: tuple[str, ...]) -> NDArray[np.void]:
    """A rule for each name. Twins of the quantities in `leave_twins` are not compared."""
    return np.array([_rule(name, layout, names, leave_twins) for name in names], RULE)


def _rule(name: str, layout: Layout, names: list[str], leave_twins: tuple[str, ...]) -> tuple[object, ...]:
    signal = parse_signal(name)
    physical = signal is not None and layout.unit(name) == signal.unit
    if signal is None:
        quantity = Quantity(UNKNOWN)
    elif name == "pitch_ref":
        quantity = Quantity(PITCH)
    else:
        quantity = QUANTITIES.get(signal.quantity, ANY_TEMPERATURE if signal.is_temperature else Quantity(ELECTRICAL))
    if not physical:
        quantity = Quantity(quantity.kind, running=0.0 if math.isfinite(quantity.running) else math.inf)
    twin = -1
    if signal and physical and signal.twin == "a" and signal.quantity not in leave_twins:
        twin = names.index(f"{signal.point}_b") if f"{signal.point}_b" in names else -1
    return (
        quantity.kind,
        name != "pitch_ref",
        physical,
        physical and signal is not None and signal.wraps,
        quantity.lowest,
        quantity.highest,
        quantity.running,
        TAILS.get(quantity.kind, USUAL_TAIL),
        _shortest(quantity.kind, _step(layout)),
        twin,
        quantity.twin_gap,
        quantity.twin_share,
        (_partners(name, layout, names) + [-1] * PARTNERS)[:PARTNERS],
    )


def _partners(name: str, layout: Layout, names: list[str]) -> list[int]:
    quantity = _quantity(name)
    if quantity in ("rotor_speed", "generator_speed"):
        related = ["rotor_speed", "generator_speed"]
    elif quantity == "pitch":
        related = ["pitch", "pitch_ref"]
    elif quantity == "nacelle_direction" and _step(layout) >= 60:  # a short simulation may have its yaw locked
        related = ["wind_direction"]
    else:
        return []
    # Without units there is no telling how far is far.
    return [
        column
        for column, other in enumerate(names)
        if other != name and _quantity(other) in related and layout.unit(other) and layout.unit(name)
    ]


def _quantity(name: str) -> str | None:
    signal = parse_signal(name)
    return signal.quantity if signal else None


def _shortest(kind: int, step: float) -> float:
    if kind in (AIR, TEMPERATURE):
        return max(4 * 3600 / step, 6)  # air under cloud and oil under a thermostat hold a reading for hours
    return 36 if kind in (UNKNOWN, ELECTRICAL) else 6


def _step(layout: Layout) -> float:
    return layout.step if layout.step > 0 else 1.0  # a single row has no step
