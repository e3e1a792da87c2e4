"""Which methods run on some data, and with what they learned."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

from windfdi.core._alarms import Log
from windfdi.core._errors import WindfdiError
from windfdi.core._recording import Layout
from windfdi.core._types import Tree
from windfdi.core._wording import list_text
from windfdi.io._model import Model
from windfdi.methods._base import Method
from windfdi.methods._registry import BUILT_IN
from windfdi.pipeline._resolve import MethodSpec, installed_methods, name_of, resolve

# Asking for the first on data that suits only the second gets the second.
_STAND_INS = {"fleet": "fast-fleet", "fast-fleet": "fleet"}


@dataclass(frozen=True)
class Plan:
    layout: Layout
    model: Model | None
    methods: dict[str, Method]
    left_out: dict[str, str]  # a method that cannot run, and why
    false_alarms: float | None = None
    seed: int = 0

    def bind(self, name: str, turbine: str | None) -> Method:
        """A copy of a method, set up for one turbine or, if it sees the farm, for all."""
        method = copy.copy(self.methods[name])
        method.layout = self.layout if method.sees_farm else replace(self.layout, turbines=(turbine,))
        method.learned = self.learned(name, turbine)
        method.log = Log(turbine)
        method.peers = frozenset(self.methods) - {name}
        method.seed = self.seed
        if self.false_alarms is not None:
            method.false_alarms = self.false_alarms
        return method

    def learned(self, name: str, turbine: str | None) -> Tree | None:
        if self.model is None or name not in self.model._parts:
            return None
        return self.model._parts[name].learned.get(None if self.methods[name].sees_farm else self._known_as(turbine))

    def _known_as(self, turbine: str | None) -> str | None:
        """A lone turbine is the model's lone turbine, if either of them has no name."""
        known = self.model.turbines if self.model else ()
        lone = len(known) == len(self.layout.turbines) == 1 and None in (turbine, known[0])
        return known[0] if lone else turbine

    def model_notes(self, turbines: Sequence[str | None]) -> list[str]:
        """Where the data and the model do not match."""
        if self.model is None:
            return []
        notes = []
        if new := [t or "one without a name" for t in turbines if self._known_as(t) not in self.model.turbines]:
            known = list_text([turbine or "one without a name" for turbine in self.model.turbines])
            if len(new) == len(turbines):
                return [f"The model knows none of these turbines: it knows {known}, not {list_text(new)}."]
            notes.append(f"Not in the model, so checked without one: {list_text(new)}. The model knows {known}.")
        if missing := [signal for signal in self.model.signals if signal not in self.layout.signals]:
            notes.append(f"In the model but not in the data, so not checked: {list_text(missing)}.")
        if added := [signal for signal in self.layout.signals if signal not in self.model.signals]:
            notes.append(f"In the data but not in the model: {list_text(added)}. Run `windfdi fit` to learn them.")
        return notes


def check_settings(methods: Sequence[MethodSpec] | None, false_alarms: float | None) -> None:
    """Refuse what would be wrong whatever the data."""
    for spec in methods or ():
        resolve(spec)
    if false_alarms is not None and not 0 < false_alarms < float("inf"):
        raise WindfdiError(f"The false-alarm budget must be above zero, not {false_alarms}.")


def make_plan(
    layout: Layout,
    model: Model | None = None,
    methods: Sequence[MethodSpec] | None = None,
    *,
    false_alarms: float | None = None,
    seed: int = 0,
) -> Plan:
    """Choose the methods: those named, else those that the model was asked for, else the defaults that suit."""
    check_settings(methods, false_alarms)
    running, left_out = {}, {}
    specs = methods or _implied_methods(model)
    for spec in specs:
        method = _with_stored_options(spec, model)._suited_to(layout)
        reason = method.cannot_run(layout)
        if reason and methods and isinstance(spec, str) and spec in _STAND_INS:
            stand_in = _with_stored_options(_STAND_INS[spec], model)
            if stand_in.cannot_run(layout) is None:
                method, reason = stand_in, None
        if reason:
            left_out[name_of(method)] = reason
        else:
            running[name_of(method)] = method
    if not running:
        reasons = "; ".join(f"{name} {reason}" for name, reason in left_out.items())
        raise WindfdiError(
            f"No method can run on this data: {reasons}. Its signals are: {list_text(layout.signals, 20) or 'none'}. "
            "`windfdi inspect` shows how the columns were read."
        )
    return Plan(layout, model, running, left_out, false_alarms, seed)


def _implied_methods(model: Model | None) -> list[str]:
    if model is None or not model._chosen:
        return [name for name, entry in BUILT_IN.items() if entry.default]
    for name in model.methods:
        # A model file never makes windfdi import a path: the user names the code to run.
        if name not in BUILT_IN and name not in installed_methods():
            raise WindfdiError(f"{model._path} is for your own method '{name}'. Add --method FILE.py:CLASS.")
    return list(model.methods)


def _with_stored_options(spec: MethodSpec, model: Model | None) -> Method:
    method = resolve(spec)
    part = model._parts.get(name_of(method)) if model else None
    return resolve(spec, part.options) if part and part.options else method
