"""What one header means, judged by its words. The words themselves are data, in aliases.toml."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

from windfdi.core._signals import UNITS, parse_signal
from windfdi.io._vocabulary._units import Unit, find_unit, fitted
from windfdi.io._vocabulary._words import aliases, ideas_of, is_known, split_unit, split_words

KEYS = ("time", "turbine")
TURBINE_TAG = re.compile(r"(?:wind[ _-]?)?(?:turbine|turb|wtg|wec|wea|wt|t)[ _-]?\d+[a-z]?", re.IGNORECASE)
STATISTICS = ("avg", "min", "max", "std")
_LETTERS = {"a": 1, "b": 2, "c": 3, "u": 1, "v": 2, "w": 3}
_THREE_PHASE = ("stator_current", "rotor_current", "grid_current", "grid_voltage")
_IMPLIED_BY_UNIT = {
    "°C": "temperature",
    "rad/s": "speed",
    "m/s": "speed",
    "W": "power",
    "var": "reactive power",
    "N m": "torque",
    "A": "current",
    "V": "voltage",
    "deg": "direction",
}
_TURBINE = re.compile(
    r"(?:wind)?(?:turbine|wtg|wec|wt)s?(?:id|name|no|nr|num|number|code|title)?|(?:alternative)?title|system|(?:wtur)?turnam"
)
_NOT_A_READING = frozenset({"ref", "limit", "lim", "threshold", "alarm", "warning", "error", "fault", "status"})
_DERIVED = frozenset({"diff", "difference", "delta", "rate", "offset", "count", "counter", "flag", "quality", "time"})
_LOGICAL_NODES = frozenset({"wtur", "wgen", "wcnv"})  # of IEC 61400-25
# The length of the interval, as in Power_10min, is no minimum. CARE's sensor_10_min is one.
_INTERVAL = re.compile(r"(?i)[(\[]\d\d? ?min[)\]]|(?<![^\W_])(?:\d\d?-?|(?:10|15|30|60) )min(?:ute)?s?(?![^\W_])")
# A height, as in WS_80m, only numbers the anemometer.
_HEIGHT = re.compile(r"(?i)((?:wind|^ws|^wd)\D{0,16}(?:[2-9]\d|[12]\d\d)) ?m(?![^\W_]|/)")
_LONGEST_HEADER = 200
DOUBTFUL = 100  # added to the rank of a match that passed over words it does not know


@dataclass(frozen=True)
class Meaning:
    name: str | None = None  # a signal without its statistic, or a key
    statistic: str | None = None
    unit: Unit | None = None
    rank: int = 0  # of two columns with one name, the lower rank keeps it
    own: bool = False  # windfdi's or a simulator's name, so SI is the likelier unit
    stem: str = ""  # what a column shares with its minimum, maximum and deviation

    @property
    def full_name(self) -> str | None:
        return f"{self.name}_{self.statistic}" if self.name and self.statistic else self.name


@lru_cache(maxsize=2**15)
def understand(header: str, unit_text: str = "", lettered: bool = False) -> Meaning:
    """`lettered` says that a last letter counts blades or phases, as in a, b, c, and is no unit."""
    if len(header) > _LONGEST_HEADER:
        return Meaning()
    text, unit = split_unit(_INTERVAL.sub("", _HEIGHT.sub(r"\1", header)).strip(" _") or header.strip())
    unit = find_unit(unit_text) or unit
    words = split_words(text) if lettered else _decoded(text)
    meaning = _by_whole_name(words, lettered)
    if meaning is None:
        others, worded = _without_unit_word(words, lettered)
        # Beside a stated unit, a single letter is a phase or a blade, and a longer word may say the unit again.
        again = unit and worded and worded.base == unit.base and all(len(w) > 1 for w in {*words} - {*others})
        if unit is None or (again and "rpm" not in words):
            words, unit = others, unit or worded
    meaning = meaning or _by_whole_name(words, lettered) or _by_ideas(ideas_of(words), unit)
    signal = parse_signal(meaning.name or "")
    if signal and signal.unit and unit:
        fit = fitted(unit, signal.unit)
        return replace(meaning, unit=fit) if fit else Meaning(unit=unit)
    return replace(meaning, unit=unit)


def _decoded(text: str) -> list[str]:
    """The words of a header, with a vendor's short code spelt out."""
    code, _, statistic = re.sub(r"[\s.-]+", "_", text).partition("_")
    for known, phrase in aliases()["codes"].items():
        if (code == known and not statistic) or (code.lower() == known.lower() and statistic.lower() in STATISTICS):
            return [*phrase.split(), *split_words(statistic)]
    words = split_words(text)
    if _LOGICAL_NODES.intersection(words):  # there W and VAr name the quantity, and it is often stored in kW
        words = [part for word in words for part in {"w": ["power"], "var": ["reactive", "power"]}.get(word, [word])]
    return words


def _without_unit_word(words: list[str], lettered: bool) -> tuple[list[str], Unit | None]:
    """Take a unit from among the words, as in power_kw_avg or WTUR_W."""
    for position in range(len(words) - 1, max(len(words) - 3, -1), -1):
        word, others = words[position], words[:position] + words[position + 1 :]
        if ideas_of([word]) in (["avg"], ["min"], ["max"], ["std"]) and others != ["time"]:
            continue
        unit = find_unit(word)
        if unit is None or (len(word) == 1 and (lettered or not _letter_is_unit(unit, others))):
            break
        if unit.base == "s" and unit.name != "ms" and "time" not in ideas_of(others) and others != ["t"]:
            break
        return ([*others, "rpm"] if word == "rpm" and not others else others), unit
    return words, None


def _letter_is_unit(unit: Unit, others: Sequence[str]) -> bool:
    ideas = ideas_of(others)
    if unit.base == "s":
        return "time" in ideas or others == ["t"]
    return _IMPLIED_BY_UNIT.get(unit.base) in ideas and ideas[-1] not in ("phase", "blade")


def _by_whole_name(words: list[str], lettered: bool) -> Meaning | None:
    joined, glued = "_".join(words), "".join(words)
    if joined in ("time", "t"):
        return Meaning("time", rank=2 if joined == "time" else 9, own=True)
    if _TURBINE.fullmatch(glued):
        return Meaning("turbine", rank=-1 if joined == "turbine" else 3 * glued.endswith(("title", "system")), own=True)
    signal = parse_signal(re.sub(r"_l_([123])", r"_l\1", joined))
    if signal and signal.quantity in UNITS and not (signal.twin and lettered and signal.number is None):
        name = "_".join(filter(None, (signal.point, signal.twin)))
        if signal.quantity not in _THREE_PHASE or signal.number is None:
            return Meaning(name, signal.statistic, rank=-2, own=True, stem=name)
    for pattern, template in _simulation_tags():
        if match := pattern.fullmatch(glued):
            return Meaning(
                match.expand(template), rank=int(not re.search(r"m\d?$|velx|vxi", glued)), own=True, stem=glued
            )
    return None


@cache
def _simulation_tags() -> list[tuple[re.Pattern[str], str]]:
    return [(re.compile(pattern), template) for pattern, template in aliases()["simulation_tags"].items()]


@cache
def _rules(section: str) -> list[tuple[str, int, frozenset[str], frozenset[str]]]:
    return [
        (name, rank, frozenset(needed.split()), frozenset(rule["may"].split()))
        for name, rule in aliases()[section].items()
        for rank, needed in enumerate(rule["is"])
    ]


def _by_ideas(ideas: list[str], unit: Unit | None) -> Meaning:
    statistics = {idea for idea in ideas if idea in STATISTICS[1:]}
    if len(statistics) > 1:
        return Meaning()
    ideas = [idea for idea in ideas if idea not in STATISTICS]
    numbers = [int(idea) if idea.isdecimal() else _LETTERS[idea] for idea in ideas if _is_index(idea)]
    named = list(dict.fromkeys(idea for idea in ideas if not _is_index(idea)))
    implied = _IMPLIED_BY_UNIT.get(unit.base, "").split() if unit else []
    if "temperature" in named + implied:
        name, rank = _temperature([idea for idea in named if idea != "temperature"], numbers), len(named)
    else:
        name, rank = _best_signal(set(named), unit)
        if name is None and implied and all(map(is_known, named)):
            name, rank = _best_signal({*named, *implied}, unit)
        name = None if numbers and rank >= DOUBTFUL else name and _numbered(name, numbers)
    if name is None or (name in KEYS and statistics):
        return Meaning()
    return Meaning(name, next(iter(statistics), None), rank=rank, stem=" ".join(ideas))


def _is_index(idea: str) -> bool:
    return idea in _LETTERS or (idea.isascii() and idea.isdecimal())


def _best_signal(ideas: set[str], unit: Unit | None) -> tuple[str | None, int]:
    matches = []
    for name, rank, needed, allowed in _rules("signals"):
        if not needed <= ideas or (unit and UNITS.get(name) and not fitted(unit, UNITS[name])):
            continue
        extra = ideas - needed - allowed
        # A plant's own prefix does not hide "wind speed", but one word alone, such as "power", is too little.
        if not extra or (len(needed) > 1 and name != "turbine" and len(extra) < 3 and not any(map(is_known, extra))):
            matches.append((rank + 2 * len(ideas - needed) + DOUBTFUL * len(extra), name))
    rank, best = min(matches, default=(0, None))
    return best, rank


def _numbered(name: str, numbers: list[int]) -> str | None:
    if not numbers or name in ("time", "status"):
        return name
    first = numbers[0]
    if name == "turbine":
        return None
    if name in _THREE_PHASE:
        return f"{name}_l{first}" if first in (1, 2, 3) and len(set(numbers)) == 1 else None
    if name in ("pitch", "pitch_ref") and first in (1, 2, 3):
        twin = {(): "", (1,): "_a", (2,): "_b"}.get(tuple(numbers[1:]))
        return None if twin is None else f"{name}_{first}{twin}"
    return f"{name}_{numbers[-1]}"


def _temperature(ideas: list[str], numbers: list[int]) -> str | None:
    if not ideas or (_NOT_A_READING | _DERIVED) & set(ideas):
        return None
    ideas = [idea for idea in ideas if idea != "start"] or ideas  # the word 'on', as in 'on the shaft'
    if ideas == ["air"]:
        ideas = ["ambient"]
    rule = next((rule for rule in _rules("temperatures") if rule[2] <= set(ideas)), None)
    part, details = ([rule[0]], [idea for idea in ideas if idea not in rule[2] | rule[3]]) if rule else ([], ideas)
    if part in (["generator_bearing"], ["main_bearing"]) and not numbers and details in (["front"], ["rear"]):
        numbers, details = [1 if details == ["front"] else 2], []
    if part == ["ambient"] and details:  # the air around some cabinet, not the weather
        part, details = [], [*details, "ambient"]
    name = "_".join([*part, *details, "temperature", *map(str, numbers[-1:])])
    return name if parse_signal(name) else None
