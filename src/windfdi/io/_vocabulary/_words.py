"""A header taken apart into its unit and its words, and the words turned into ideas."""

import re
import tomllib
import unicodedata
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from windfdi.io._vocabulary._units import Unit, find_unit, says_nothing

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_TAIL = re.compile(
    r"(?:\s+in\s+|\s+/\s*|[\s,_]+)(\S*[/°%·]\S*|[km]?N[ -]m|(?:m|rad|km)_(?:per_)?[sh]|deg_[CFK])$", re.I
)
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_MIXED_CASE_UNIT = re.compile(r"(?<![a-z])(?:kW|kV|kA|kN|MNm|MVAr|VAr|degC|degF)[A-Za-z]{0,3}(?![a-z])")
_LONGEST_PHRASE = 3


@cache
def aliases() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("aliases.toml").read_text("utf-8"))


@cache
def _phrases() -> dict[tuple[str, ...], tuple[str, ...]]:
    """Each known word or phrase, with its ideas. A filler has none."""
    table = aliases()
    phrases: dict[str, tuple[str, ...]] = {word: (word,) for word in table["vetoes"].split()}
    phrases |= dict.fromkeys(table["fillers"].split(), ())
    for ideas, words in table["words"].items():
        phrases |= {idea: (idea,) for idea in ideas.split()} | dict.fromkeys(words.split(), tuple(ideas.split()))
    return {tuple(re.findall(r"\d+|[^\d-]+", phrase)): ideas for phrase, ideas in phrases.items()}


@cache
def _single_words() -> frozenset[str]:
    return frozenset(word for phrase in _phrases() for word in phrase if len(word) > 1 or not word.isascii())


def is_known(idea: str) -> bool:
    return (idea,) in _phrases()


def split_unit(header: str) -> tuple[str, Unit | None]:
    """A header without the unit that it gives in brackets or with a sign such as / or °, and that unit."""
    for bracket in reversed(list(_BRACKETS.finditer(header))):
        inside = bracket[1].strip()
        unit = None if inside.lower() == "min" and not re.match("(?i)time|t\\b", header) else find_unit(inside)
        if unit or (says_nothing(inside) and inside.lower() not in ("utc", "local")):
            return f"{header[: bracket.start()]} {header[bracket.end() :]}".strip(), unit
    tail = _TAIL.search(header)
    if tail and (unit := find_unit(re.sub(r"^(m|rad|km)_(?:per_)?", r"\1/", tail[1], flags=re.I))):
        return header[: tail.start()], unit
    return header, None


def split_words(text: str) -> list[str]:
    """Lower-case words and numbers without accents: 'Gen_Bear2TempAvg' gives gen, bear, 2, temp, avg."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.replace("ß", "ss"))
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    text = _MIXED_CASE_UNIT.sub(lambda unit: f" {unit[0].lower()} ", text)
    return re.findall(r"[0-9]+|[a-z]+|[^\W\da-z_]+", _CAMEL.sub(" ", text).lower())


def ideas_of(words: Sequence[str]) -> list[str]:
    """The ideas behind words, longest phrase first. A word that is not known stands for itself."""
    phrases = _phrases()
    words = [part for word in words for part in _unglued(word)]
    ideas: list[str] = []
    position = 0
    while position < len(words):
        sizes = range(min(_LONGEST_PHRASE, len(words) - position), 0, -1)
        size = next((size for size in sizes if tuple(words[position : position + size]) in phrases), 1)
        ideas += phrases.get(tuple(words[position : position + size]), (words[position],))
        position += size
    return ideas


@lru_cache(maxsize=2**14)
def _unglued(word: str) -> list[str]:
    """'windspeed' as wind and speed: the fewest known words that spell it, or else the word itself."""
    known = _single_words()
    if word in known or len(word) > 40 or (len(word) < 5 and word.isascii()):
        return [word]
    spelt: dict[int, list[str]] = {0: []}
    for end in range(1, len(word) + 1):
        ways = [[*spelt[start], word[start:end]] for start in spelt if word[start:end] in known]
        if ways:
            spelt[end] = min(ways, key=len)
    parts = spelt.get(len(word)) or _completed(word)
    # Many words can be spelt from two-letter abbreviations by chance.
    return parts if not word.isascii() or max(map(len, parts)) > 2 else [word]


def _completed(word: str) -> list[str]:
    """A word that was cut short or misspelt near its end, as the known word that it begins like."""
    phrases = _phrases()
    starts = (known for known in sorted(_single_words()) if known.startswith(word[:8]) and len(word) <= len(known))
    like = {phrases[known,]: known for known in starts if (known,) in phrases}
    return [*like.values()] if len(like) == 1 and len(word) >= 5 else [word]
