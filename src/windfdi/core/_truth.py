"""The faults that were really there. Only simulators and scoring may import this."""

from dataclasses import dataclass

from windfdi.core._recording import Recording


@dataclass(frozen=True)
class TrueFault:
    """A fault in the words of a finding. Times are in seconds; `end` is None if it never ends."""

    component: str
    kind: str
    start: float
    end: float | None = None
    magnitude: float | None = None
    unit: str | None = None
    turbine: str | None = None
    label: str = ""  # its name in the scenario, the same in every run, whichever blade or turbine it falls on
    visible: bool = True  # False where the operating state provably hides it; such cases are counted apart


@dataclass(frozen=True)
class Run:
    """A simulated recording and its true faults."""

    recording: Recording
    truth: tuple[TrueFault, ...]
