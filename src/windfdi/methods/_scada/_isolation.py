"""From a residual that has shifted to the component that explains it, by what the other residuals did."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windfdi.core._recording import Layout
from windfdi.core._types import Array, Tree
from windfdi.methods._scada._channels import assembly_of, first_of, part_of, quantity_of
from windfdi.methods._scada._evidence import Evidence

SURE = 3.0  # a log-likelihood ratio, so twenty to one
WIND_WANDER = 0.01  # a healthy anemometer strays this far from its neighbours for weeks, so time cannot shrink it
NEGLIGIBLE_GAIN = 0.055  # a deficit that so small a gain explains is likelier to be lost power, and costlier to miss
PATIENCE = 12  # blocks for which a name may wait on evidence that is about to decide it
ACQUITTAL = 48  # blocks before an anemometer is cleared: wind from a rare sector can hide its error for days
SEASONAL_POWER = 0.1  # at La Haute Borne, summer is up to 9 % below a curve that was learned in winter
ALL_SEASONS = 300  # days
COLD = 0.04  # a load at which a part makes no heat to speak of
LIGHT = 0.3
USUAL_LOAD = 1 / 3
SHAPE_ERROR = 0.15  # no real fault is exactly constant, or exactly in step with the load


class Blame(NamedTuple):
    """An alarm's fields."""

    component: str
    kind: str
    magnitude: float
    unit: str | None
    signals: Sequence[str]
    detail: str
    alternatives: Sequence[str] = ()


@dataclass(frozen=True)
class Suspect:
    """A signal whose residual has shifted."""

    name: str
    evidence: Evidence
    entry: Tree  # what was learned of its turbine
    roles: Mapping[str, str]
    layout: Layout
    farm: bool
    waited: int  # blocks since the shift was detected

    @property
    def shift(self) -> float:
        return self.evidence.shift(self.name)

    @property
    def reference(self) -> str:
        return "the neighbours and its own past imply" if self.farm else "its own past implies"

    def like(self, role: str, alike: Callable[[str], bool] = lambda _: True) -> list[str]:
        """The other signals of a role."""
        return [name for name, own in self.roles.items() if own == role and name != self.name and alike(name)]

    def bias(self, alternatives: Sequence[str] = (), detail: str = "") -> Blame:
        detail = detail or f"It reads {'higher' if self.shift > 0 else 'lower'} than {self.reference}."
        unit = self.layout.unit(self.name) or None
        return Blame(self.name, "bias", self.shift, unit, [self.name], detail, alternatives)


def explain(suspect: Suspect) -> list[Blame]:
    """The explanations, best first, of which the first is to be reported. None: an echo, or too early to say."""
    if suspect.shift == 0 or _is_echo(suspect):
        return []
    return _EXPLAINERS.get(suspect.roles[suspect.name], lambda own: [own.bias()])(suspect)


def _is_echo(suspect: Suspect) -> bool:
    """Whether the prediction moved, because a signal that feeds it is at fault."""
    models, evidence, plant = suspect.entry["signals"], suspect.evidence, suspect.entry["plant"]
    strength = abs(suspect.shift) / models[suspect.name]["calibration"]["fall"]
    for source, sensitivity in models[suspect.name]["sensitivity"].items():
        if source in models and source != suspect.name and suspect.roles.get(source) != "air":
            moved = evidence.shift(source)
            if source == plant["drive"] and abs(evidence.shift(plant["wind"])) > NEGLIGIBLE_GAIN:
                moved += _steepness(suspect) * evidence.shift(plant["wind"])  # that part is the anemometer's
            if source == plant["drive"] and suspect.roles[suspect.name] == "thermal":
                load = np.average(evidence.load, weights=evidence.series(suspect.name)[1])
                sensitivity *= max(load / USUAL_LOAD, 1.0)  # a share of power is more heat in a strong wind
            enough = 0.5 if source == plant["drive"] else strength
            stronger = abs(moved) > enough * models[source]["calibration"]["fall"]
            # The sensitivity is a mean over all loads, and may be several times that at some.
            if stronger and -sensitivity * moved / suspect.shift > 0.3:
                return True
    return False


def _steepness(suspect: Suspect) -> float:
    """d log(power) / d log(wind) on the turbine's curve, at the loads that the evidence comes from."""
    plant, evidence = suspect.entry["plant"], suspect.evidence
    if not plant["curve"] or evidence.information(plant["drive"]) == 0:
        return 2.5
    wind, power = plant["curve"]["wind"], plant["curve"]["power"]
    speed = np.interp(np.maximum(evidence.load, 0.08), power, wind)
    ratio = np.interp(1.05 * speed, wind, power) / np.maximum(np.interp(speed / 1.05, wind, power), 1e-3)
    slope = np.log(np.maximum(ratio, 1.0)) / (2 * math.log(1.05))
    return max(float(np.average(slope, weights=evidence.series(plant["drive"])[1])), 0.3)


def _power(suspect: Suspect) -> list[Blame]:
    """Power is off its curve. If the anemometer is to blame, it has moved against the neighbours' too."""
    evidence, wind = suspect.evidence, suspect.entry["plant"]["wind"]
    needed, seen = -suspect.shift / _steepness(suspect), evidence.shift(wind)
    information = evidence.information(wind) / (1 + evidence.information(wind) * WIND_WANDER**2)
    # A wind that has moved much further than the power curve did has another cause.
    for_anemometer = information * needed**2 * (min(seen / needed, 1.5) - 0.5)
    # A surplus is an anemometer's doing far more often than a power meter's.
    prior = 2.0 if suspect.shift > 0 else -2.0 if needed < NEGLIGIBLE_GAIN else -0.5
    signals = [suspect.name, wind]
    detail = "The power curve has moved, and so has its wind speed against the neighbours'."
    anemometer = Blame(wind, "gain", math.exp(seen if for_anemometer > SURE else needed), "×", signals[::-1], detail)
    if suspect.shift < 0:
        detail = "It makes less power than its wind offers, and its anemometer agrees with the neighbours'."
        other = Blame("rotor", "underperformance", -100 * math.expm1(suspect.shift), "%", signals, detail)
    else:
        detail = "It reads more power than its wind offers, and its anemometer agrees with the neighbours'."
        other = Blame(suspect.name, "gain", math.exp(suspect.shift), "×", signals, detail)
    first, second = (anemometer, other) if for_anemometer + prior > 0 else (other, anemometer)
    sure = abs(for_anemometer + prior) > SURE and abs(for_anemometer) > SURE / 2
    if sure and (first is anemometer or len(evidence) >= ACQUITTAL):
        return [first, second]
    if not sure and information and abs(needed) > NEGLIGIBLE_GAIN and suspect.waited < PATIENCE:
        return []
    return [first._replace(alternatives=[second.component], detail=_doubt_on_power(suspect, needed)), second]


def _doubt_on_power(suspect: Suspect, needed: float) -> str:
    """`needed` is the logarithm of the anemometer's gain that would explain the shift."""
    detail = (
        f"Power is {abs(100 * math.expm1(suspect.shift)):.1f} % {'higher' if suspect.shift > 0 else 'lower'} than "
        f"{suspect.reference}. An anemometer that reads {abs(100 * math.expm1(needed)):.1f} % "
        f"{'high' if needed > 0 else 'low'} would look the same."
    )
    days = suspect.entry["signals"][suspect.name].get("days", math.inf)
    if not suspect.farm and days < ALL_SEASONS and abs(suspect.shift) < SEASONAL_POWER:
        detail += f" So might another season: the model has seen only {days:.0f} days."
    return detail


def _wind(suspect: Suspect) -> list[Blame]:
    """The wind differs from the neighbours'. If power follows it, the wind is real: a new wake, say."""
    evidence, power = suspect.evidence, suspect.entry["plant"]["drive"]
    signals = [suspect.name]
    if suspect.roles.get(power) == "power" and power in suspect.entry["signals"]:
        needed = -evidence.shift(power) / _steepness(suspect)
        # A small shift is for `_power` to weigh: beside lost power, it may be a passing wake.
        if needed / suspect.shift < 0.6 or abs(suspect.shift) < NEGLIGIBLE_GAIN:
            return []
        signals.append(power)
    elif len(suspect.layout.turbines) < 3:
        return []
    detail = "Its wind speed has moved against the neighbours'."
    return [Blame(suspect.name, "gain", math.exp(suspect.shift), "×", signals, detail)]


def _heading(suspect: Suspect) -> list[Blame]:
    """The wind direction is nacelle direction plus vane angle, so it follows a fault of either."""
    if quantity_of(suspect.name) == "wind_direction":
        parts = [*suspect.like("heading", lambda name: quantity_of(name) == "nacelle_direction"), *suspect.like("vane")]
        if suspect.evidence.share_that_moved(suspect.name, parts) > 0:
            return []
    blame = suspect.bias(detail="It has turned against the neighbours' directions.")
    return [blame._replace(magnitude=math.remainder(blame.magnitude, 360))]


def _compass(suspect: Suspect) -> list[Blame]:
    others = [first_of(suspect.layout.signals, quantity) for quantity in ("wind_direction", "vane_angle")]
    detail = "Nacelle direction, vane angle and wind direction no longer add up."
    return [suspect.bias([name for name in others if name], detail)]


def _pitch(suspect: Suspect) -> list[Blame]:
    blame = suspect.bias(detail="Below rated power it rests at another angle than it used to.")
    blades = suspect.like("pitch")
    if len(blades) >= 2 and suspect.evidence.share_that_moved(suspect.name, blades) == 1:
        return [blame._replace(component="pitch", signals=sorted([suspect.name, *blades])), blame]
    return [blame]


def _drive(suspect: Suspect) -> list[Blame]:
    """Where its fellows moved too (both speeds, all phases), the controller works at another point: no sensor."""
    kind = quantity_of(suspect.name).replace("generator_speed", "rotor_speed")
    fellows = suspect.like("drive", lambda name: quantity_of(name).replace("generator_speed", "rotor_speed") == kind)
    if suspect.evidence.share_that_moved(suspect.name, fellows) == 1:
        return []
    detail = f"For the power that the turbine makes, it reads {'higher' if suspect.shift > 0 else 'lower'} than before."
    return [Blame(suspect.name, "gain", math.exp(suspect.shift), "×", [suspect.name], detail)]


def _thermal(suspect: Suspect) -> list[Blame]:
    """Heat grows with load and reaches the thermometers near by. A thermometer's bias does neither."""
    if outside := _ambient_bias(suspect):
        return [outside]
    evidence, name = suspect.evidence, suspect.name
    fellows = suspect.like("thermal", lambda other: assembly_of(other) == assembly_of(name))
    for_heat = math.inf if evidence.share_that_moved(name, fellows) > 0 else _grows_with_load(suspect)
    detail = f"It reads {'high' if suspect.shift > 0 else 'low'} by the same amount at any load."
    thermometer = suspect.bias(detail=detail)
    if suspect.shift < 0:  # a part that runs cooler, as after a repair, is no fault
        return [thermometer] if for_heat < -SURE else []
    heat = _heat(suspect, fellows)
    if for_heat > SURE:
        return [heat, thermometer]
    if for_heat > -SURE:
        return [heat._replace(alternatives=[name]), thermometer] if suspect.waited >= 2 * PATIENCE else []
    cold = (evidence.load < COLD) & (np.roll(evidence.load, 1) < COLD) & (evidence.series(name)[1] > 0)
    seen_cold = np.count_nonzero(cold) >= 3 and evidence.shift(name, cold) > 0.7 * suspect.shift
    twinned = any(evidence.information(other) > 0 for other in fellows if quantity_of(other) == quantity_of(name))
    return [thermometer if seen_cold or twinned else thermometer._replace(alternatives=[heat.component]), heat]


def _grows_with_load(suspect: Suspect) -> float:
    """The log-likelihood ratio of a shift that grows with load to a constant one."""
    evidence, light = suspect.evidence, suspect.evidence.load < LIGHT
    residual, information = evidence.series(suspect.name)
    information = information / (1 + information * (SHAPE_ERROR * suspect.shift) ** 2)
    information[0] *= 1e-6  # the shift may have begun within this block
    constant, *growing = (_fit(residual, information, 0.05 + evidence.load**exponent) for exponent in (0, 0.5, 1))
    ratio = max(growing) - constant
    # Either claim must be seen: heat under a real load, and a bias at a light one.
    lightly, loaded = (evidence.shift(suspect.name, among) / suspect.shift for among in (light, ~light))
    seen = lightly < 0.75 * loaded if ratio > 0 else lightly > 0.6
    return ratio if seen else 0.0


def _heat(suspect: Suspect, fellows: Sequence[str]) -> Blame:
    """The source of heat is where the excess is greatest, in the more loaded half of the time."""
    evidence = suspect.evidence
    loaded = evidence.load >= np.median(evidence.load[evidence.series(suspect.name)[1] > 0])
    excess = {name: evidence.shift(name, loaded) for name in (suspect.name, *fellows)}
    hottest, *others = sorted(excess, key=lambda name: -excess[name])
    signals = [hottest, *(name for name in others if excess[name] > 0.4 * excess[hottest])]
    detail = f"Under load it runs hotter than {suspect.reference}."
    return Blame(
        part_of(hottest), "overheating", excess[hottest], suspect.layout.unit(hottest) or None, signals, detail
    )


def _fit(residual: Array, information: Array, shape: Array) -> float:
    """The log-likelihood that the best multiple of `shape` gains."""
    return float((information * shape * residual).sum() ** 2 / (2 * (information * shape**2).sum()))


def _ambient_bias(suspect: Suspect) -> Blame | None:
    """When every part seems to have warmed or cooled alike, it is the thermometer outside that has changed."""
    ambient, models = suspect.entry["plant"]["ambient"], suspect.entry["signals"]
    implied = {
        name: -suspect.evidence.shift(name) / sensitivity
        for name in (suspect.name, *suspect.like("thermal"))
        if suspect.evidence.information(name) > 0 and (sensitivity := models[name]["sensitivity"].get(ambient, 0)) > 0.3
    }
    if suspect.farm or suspect.name not in implied:
        return None
    agreeing = [name for name, bias in implied.items() if 0.5 < bias / implied[suspect.name] < 2]
    if len(agreeing) < 0.75 * len(implied) or len({assembly_of(name) for name in agreeing}) < 2:
        return None
    bias = float(np.median([implied[name] for name in agreeing]))
    detail = "The temperatures of unrelated parts have all moved against it."
    return Blame(ambient, "bias", bias, suspect.layout.unit(ambient) or None, [ambient, *agreeing], detail)


_EXPLAINERS: dict[str, Callable[[Suspect], list[Blame]]] = {
    "power": _power,
    "wind": _wind,
    "heading": _heading,
    "compass": _compass,
    "pitch": _pitch,
    "drive": _drive,
    "thermal": _thermal,
}
