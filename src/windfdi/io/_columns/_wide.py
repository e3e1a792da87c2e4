"""Tables with one row for each time and columns for each turbine: pow_000, or 'T01 Wind speed (m/s)'."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from windfdi.core._signals import parse_signal
from windfdi.io._vocabulary._names import DOUBTFUL, TURBINE_TAG, understand
from windfdi.io._vocabulary._words import ideas_of, is_known, split_unit, split_words

_TOKEN = re.compile(r"[^\W_]+")
_ONE_EACH = ("power", "wind_speed")  # a turbine has one of these, so two of them point to two turbines


def split_by_turbine(headers: Mapping[int, str]) -> dict[int, tuple[str, str]]:
    """For each column of a wide table, its turbine and the rest of its header. Empty for any other table."""
    if sum(understand(header).own for header in headers.values()) == len(headers) and _few_numbered(headers):
        return {}
    splits = {column: list(_splits(header)) for column, header in headers.items()}
    signals: dict[str, set[str]] = {}
    for tag, rest in (split for column in splits.values() for split in column):
        meaning = understand(rest)
        if meaning.rank < DOUBTFUL and (signal := parse_signal(meaning.name or "")):
            signals.setdefault(tag, set()).add(signal.quantity)
    tags = _turbine_tags(signals)
    owned = {column: [split for split in found if split[0] in tags] for column, found in splits.items()}
    # In blade_1_pitch_2, the turbine is the number without which the header is like those of the most turbines.
    sharers = Counter(rest for found in owned.values() for _, rest in found)
    leading = sum(headers[column].startswith(found[0][0]) for column, found in owned.items() if len(found) == 1)
    order = 1 if 2 * leading > sum(len(found) == 1 for found in owned.values()) else -1
    chosen = {
        column: max(found[::order], key=lambda split: (len(split[0]), sharers[split[1]]))
        for column, found in owned.items()
        if found
    }
    return {column: (tag, re.sub(r"([_.-]) [_.-]", r"\1", rest)) for column, (tag, rest) in chosen.items()}


def split_by_title(headers: Mapping[int, str], titles: Iterable[str]) -> dict[int, tuple[str, str]]:
    """The same for a table of one signal, which its sheet, file or title names, with a turbine above each column."""
    tags = {column: header for column, header in headers.items() if re.search(r"\d", header)}
    if len(tags) < max(2, len(headers) - 1) or not all(map(_could_name_turbine, tags.values())):
        return {}
    if any(understand(tag).name for tag in tags.values()):
        return {}
    title = next((title for title in titles if parse_signal(understand(title).name or "")), None)
    return {column: (tag, title) for column, tag in tags.items()} if title else {}


def _few_numbered(headers: Mapping[int, str]) -> bool:
    return sum(bool(re.search(r"(?i)^power\W?_?\d", header)) for header in headers.values()) < 2


def _splits(header: str) -> Iterator[tuple[str, str]]:
    """Each way to take a possible turbine's name, of up to three words, out of a header."""
    text, unit = split_unit(header[:200])
    tokens = list(_TOKEN.finditer(text))
    suffix = f" ({unit.name})" if unit else ""
    for size in (1, 2, 3):
        for start in range(len(tokens) - size + 1 if size < len(tokens) else 0):
            first, last = tokens[start].start(), tokens[start + size - 1].end()
            if _could_name_turbine(text[first:last]):
                yield text[first:last], f"{text[:first]} {text[last:]}".strip(" _.-:|/") + suffix
    if len(tokens) == 1 and (glued := re.fullmatch(r"(\D+)(\d+)", text)):
        yield glued[2], glued[1] + suffix


def _could_name_turbine(tag: str) -> bool:
    if TURBINE_TAG.fullmatch(tag):
        return True
    words = [word for word in split_words(tag) if len(word) > 1 and not word.isdecimal()]
    return all(ideas_of([word]) == [word] and not is_known(word) for word in words)


def _turbine_tags(signals: dict[str, set[str]]) -> set[str]:
    plain = {tag for tag in signals if TURBINE_TAG.fullmatch(tag)}
    # T1 and T2 also number a part's temperatures, so alone they prove nothing.
    if any(not re.fullmatch(r"(?i)t\d", tag) or signals[tag] & set(_ONE_EACH) for tag in plain):
        return plain
    padded = {tag for tag in signals if re.fullmatch(r"\d{3}", tag)}
    if len(padded) > 1 and min(padded) < "010":
        return padded
    powered = {tag for tag, found in signals.items() if "power" in found}
    whole = {tag for tag in powered if len(signals[tag]) > 1}
    coded = {tag for tag in powered if re.search(r"[^\W\d_]", tag) and re.search(r"\d\d", tag)}
    if len(whole) < 2 and len(coded) < 2:
        return set()
    shapes = {re.sub(r"\d+", "0", tag) for tag in whole | coded}
    return {tag for tag in signals if re.sub(r"\d+", "0", tag) in shapes}
