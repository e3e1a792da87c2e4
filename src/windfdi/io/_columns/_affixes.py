"""What an export adds to every header, and that says nothing of the signal: a path, a prefix, a channel's number."""

import re
from collections.abc import Iterable
from os.path import commonprefix

from windfdi.io._vocabulary._names import DOUBTFUL, understand
from windfdi.io._vocabulary._words import ideas_of, is_known, split_words

Headers = dict[int, str]

_CHANNEL = re.compile(r"(?i)^(?:ch(?:annel)?[ _]?(\d+)[.:]?[ _]|(\d+)[.)] )| ?(?:\((\d+)\)|#(\d+))$")


def without_channel_numbers(headers: Headers) -> Headers:
    """Vestas writes 'Blades PitchAngle Avg. (2)' for the second column, and not for the second blade."""
    numbers = [found[found.lastindex or 0] for header in headers.values() if (found := _CHANNEL.search(header))]
    bare = {position: _CHANNEL.sub("", header, count=1) for position, header in headers.items()}
    counted = len(set(numbers)) == len(numbers) >= max(2, 0.8 * len(headers))
    return bare if counted and len(set(bare.values())) == len(bare) else headers


def without_affixes(headers: Headers) -> Headers:
    """The headers without the path before them and the word after them. A first word may be a turbine's."""
    return _without_suffix(_without_path(headers))


def plainest(headers: Headers) -> Headers:
    """The headers without as much of what they share as hides their signals."""
    for strip in (_without_path, _without_prefix, _without_suffix):
        short = strip(headers)
        if short != headers:
            before, after = _understood(headers.values()), _understood(short.values())
            headers = short if after > before or (strip is _without_path and not any(before)) else headers
    return headers


def _understood(headers: Iterable[str]) -> tuple[int, int]:
    ranks = [meaning.rank for meaning in map(understand, headers) if meaning.name]
    return len(ranks), sum(rank < DOUBTFUL for rank in ranks)


def _without_path(headers: Headers) -> Headers:
    """A historian puts the plant's path before each, as in Site.Farm.Power."""
    path = re.match(r".*(?:[.:/\\|]| - )", _shared_start(headers.values()))
    return {position: header[path.end() :].strip() for position, header in headers.items()} if path else headers


def _without_prefix(headers: Headers) -> Headers:
    found = re.match(r".*[ _-]", _shared_start(headers.values()))
    if found is None or not _says_nothing_known(found[0]):
        return headers
    return {position: header[found.end() :] for position, header in headers.items()}


def _without_suffix(headers: Headers) -> Headers:
    found = re.search(r"[ _.|-][^\W\d_]{2,}$", _shared_start(header[::-1] for header in headers.values())[::-1])
    if found is None or not _says_nothing_known(found[0]):
        return headers
    return {position: header.removesuffix(found[0]) for position, header in headers.items()}


def _shared_start(texts: Iterable[str]) -> str:
    distinct = list(set(texts))
    return commonprefix(distinct)[:200] if len(distinct) > 1 else ""  # noqa: RUF071


def _says_nothing_known(affix: str) -> bool:
    return not any(map(is_known, ideas_of(split_words(affix))))
