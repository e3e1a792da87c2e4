"""Units as people write them, and how each converts to the vocabulary's."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

SCALED = "scaled"  # values with no physical unit


class Unit(NamedTuple):
    """A value in this unit, times `factor` plus `offset`, is in the unit `base`."""

    name: str
    base: str
    factor: float = 1.0
    offset: float = 0.0


_SPELLINGS = {
    Unit("m/s", "m/s"): "m/s m/sec mps ms-1 ms^-1 m/s-1 meter/second meters/second metres/second meterspersecond м/с",
    Unit("km/h", "m/s", 1 / 3.6): "km/h kmh kph km/hr km/u km/t km/hour kmph kilometresperhour kilometersperhour",
    Unit("mph", "m/s", 0.44704): "mph mi/h miles/hour milesperhour",
    Unit("knots", "m/s", 1852 / 3600): "knots knot kt kts",
    Unit("cm/s", "m/s", 0.01): "cm/s",
    Unit("ft/s", "m/s", 0.3048): "ft/s fps",
    Unit("deg", "deg"): "deg ° degree degrees degs grad °n",
    Unit("rad", "deg", 180 / math.pi): "rad radian radians",
    Unit("°C", "°C"): "°c c degc celsius degreec degreesc degreescelsius degcelsius gradc oc deg.c",
    Unit("K", "°C", 1.0, -273.15): "k kelvin degk °k",
    Unit("°F", "°C", 5 / 9, -160 / 9): "°f f degf fahrenheit degreesf deg.f degreesfahrenheit",
    Unit("rad/s", "rad/s"): "rad/s rad/sec rads rads-1 radps",
    Unit("rpm", "rad/s", math.pi / 30): "rpm 1/min min-1 min^-1 u/min r/min rev/min tr/min upm об/мин",
    Unit("deg/s", "rad/s", math.pi / 180): "deg/s °/s deg/sec",
    Unit("Hz", "rad/s", 2 * math.pi): "hz rps rev/s",
    Unit("N m", "N m"): "nm",
    Unit("kN m", "N m", 1e3): "knm",
    Unit("MN m", "N m", 1e6): "mnm",
    Unit("W", "W"): "w watt watts",
    Unit("kW", "W", 1e3): "kw kilowatt kilowatts квт",
    Unit("MW", "W", 1e6): "mw megawatt megawatts",
    Unit("var", "var"): "var",
    Unit("kvar", "var", 1e3): "kvar",
    Unit("Mvar", "var", 1e6): "mvar",
    Unit("A", "A"): "a amp amps ampere arms",
    Unit("kA", "A", 1e3): "ka",
    Unit("mA", "A", 1e-3): "ma",
    Unit("V", "V"): "v volt volts vrms vdc vac",
    Unit("kV", "V", 1e3): "kv",
    Unit("kg/m³", "kg/m³"): "kg/m3 kg/m^3 kgm-3 kgm3",
    Unit("s", "s"): "s sec secs second seconds",
    Unit(
        "ms", "s", 1e-3
    ): "ms msec msecs millis millisec millisecond milliseconds millisekunde millisekunden millisecondes milisegundos",
    Unit("µs", "s", 1e-6): "us μs usec micros microsecond microseconds",
    Unit("ns", "s", 1e-9): "ns nsec nanos nanosec nanosecond nanoseconds",
    Unit("min", "s", 60.0): "min mins minute minutes",
    Unit("h", "s", 3600.0): "h hr hrs hour hours",
    Unit("d", "s", 86400.0): "d day days",
    Unit(SCALED, SCALED): "scaled % pct percent pu p.u. normalised normalized",
}
# Units of things outside the vocabulary. A column in one of these is none of its signals.
_OTHERS = "wh kwh mwh gwh varh kvarh mvarh va kva mva bar mbar pa hpa kpa mpa psi m mm cm n kn m/s2 m/s^2 mm/s mm/s2 g"
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_UNITS |= {spelling: Unit(spelling, "other") for spelling in _OTHERS.split()}
_MULTIPLE = re.compile(r"(-|[x×]?0[.,]0{0,2}1|1/10{1,3}|[x×]10{1,3})[x×]?(\D.*)")
_NO_UNIT = re.compile(r"-*|none|n/a|unitless|utc|local|text|ts|rn|[ymdhs/:.tz-]{5,}")


@lru_cache(maxsize=4096)
def _key(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).lower().replace("−", "-")
    # The last two are what is left of a degree sign or a middle dot that was saved in the wrong encoding.
    return re.sub(r"(?<=n)[-.](?=m\b)|[\s_·⋅*()\[\]{}]|â|\ufffd", "", text)


def find_unit(text: str) -> Unit | None:
    unit = _UNITS.get(_key(text)) or _multiple(_key(text))
    return unit._replace(name=text.strip("()[] ")) if unit and unit.base == "other" else unit


def _multiple(key: str) -> Unit | None:
    """A logger's steps, as in 0.1 m/s or x10 kW; or -kW, for power that counts as negative when it is produced."""
    parts = _MULTIPLE.fullmatch(key)
    unit = _UNITS.get(parts[2]) if parts else None
    if parts is None or unit is None or unit.base in ("s", "other", SCALED):
        return None
    if parts[1] == "-":
        return Unit(f"-{unit.name}", unit.base, -unit.factor) if unit.base in ("W", "var", "N m") else None
    times = 1 / float(parts[1][2:]) if "/" in parts[1] else float(parts[1].lstrip("x×").replace(",", "."))
    return Unit(f"{'x' * (times > 1)}{times:g} {unit.name}", unit.base, times * unit.factor, unit.offset)


def says_nothing(text: str) -> bool:
    """Whether a unit's place holds only a dash or the like."""
    return bool(_NO_UNIT.fullmatch(_key(text)))


def is_unit(text: str) -> bool:
    return find_unit(text) is not None or says_nothing(text)


def units_for(base: str) -> list[str]:
    return [unit.name for unit in _SPELLINGS if unit.base in (base, SCALED)]


def fitted(unit: Unit, base: str) -> Unit | None:
    """What a written unit means for a signal whose unit is `base`; None if it cannot be that signal's."""
    if unit.base in (base, SCALED):
        return unit
    loose = {
        ("ms", "m/s"): "m/s",
        ("kn", "m/s"): "knots",
        ("deg", "°C"): "°C",
        ("W", "var"): "var",
        ("kW", "var"): "kvar",
        ("MW", "var"): "Mvar",
    }
    return find_unit(loose.get((unit.name, base), "?"))
