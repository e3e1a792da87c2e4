"""Nested values and arrays as JSON and bytes, and back.

An array stands in the JSON as {"$array": [type, shape, offset]}, and a number that is not finite as {"$float": "nan"}.
"""

import json
import math
import re
from collections.abc import Callable
from functools import lru_cache
from itertools import repeat
from json.encoder import encode_basestring_ascii as _quoted
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr

_MOST_AXES = 16
_PLAIN_TYPE = re.compile(r"[<|](?:b1|[iu][1248]|f[248]|c8|c16|[SUV]\d{1,6}|[Mm]8\[\w{1,2}\])")


def _float_text(number: float) -> str:
    return repr(number) if math.isfinite(number) else f'{{"$float": "{number}"}}'


_SCALARS: dict[type, Callable[[Any], str]] = {
    float: _float_text,
    int: repr,
    str: _quoted,
    bool: json.dumps,
    type(None): json.dumps,
}


class Frozen(NamedTuple):
    """A tree as JSON, and the bytes of its arrays. It shares nothing with the tree."""

    text: str  # to the letter what `json.dumps` would write, since checksums rest on that
    blob: memoryview


def freeze(tree: Any, spent: Frozen | None = None) -> Frozen:
    """A live farm's events wait while this runs, so it writes the text directly and copies each array once.

    It takes over the memory of a `spent` result, since fresh memory costs more than the copying.
    """
    arrays: list[tuple[int, np.ndarray]] = []
    size = 0

    def text(node: Any) -> str:
        nonlocal size
        if write := _SCALARS.get(type(node)):
            return write(node)
        if isinstance(node, np.ndarray) and not node.dtype.hasobject:
            arrays.append((size, node))
            size += node.nbytes
            return f'{{"$array": [{_type_text(node.dtype)}, {list(node.shape)}, {arrays[-1][0]}]}}'
        if isinstance(node, dict) and all(map(isinstance, node, repeat(str))):
            items = "{" + ", ".join([f"{_quoted(key)}: {text(item)}" for key, item in node.items()]) + "}"
            return f'{{"$dict": {items}}}' if len(node) == 1 and next(iter(node)).startswith("$") else items
        if isinstance(node, (list, tuple)):
            return f"[{', '.join(map(text, node))}]"
        if isinstance(node, np.void):
            raise TypeError("a single record cannot be stored: keep it in an array of one row")
        if isinstance(node, np.generic) and type(node.item()) in _SCALARS:
            return text(node.item())
        if isinstance(node, (str, int, float)):  # an enumeration's member, say
            return text(json.loads(json.dumps(node)))
        raise TypeError(f"a {type(node).__name__} cannot be stored: use arrays, numbers, text, lists and text keys")

    written = text(tree)
    room = np.asarray(spent.blob.obj) if spent else np.empty(0, np.uint8)
    blob = room if len(room) >= size else np.zeros(size + size // 4, np.uint8)
    for offset, array in arrays:
        if array.nbytes:
            _copy_bytes(array, blob[offset : offset + array.nbytes])
    return Frozen(written, blob.data[:size])


@lru_cache(maxsize=256)
def _type_text(dtype: np.dtype) -> str:
    return json.dumps(dtype_to_descr(dtype))


def _copy_bytes(array: np.ndarray, target: np.ndarray) -> None:
    """The gaps between a record's fields hold anything, so they are cleared."""
    mask = _in_fields(array.dtype)
    raw = array.ravel().view(np.uint8)
    if mask.all():
        target[:] = raw
    else:
        np.bitwise_and(raw.reshape(-1, len(mask)), mask, out=target.reshape(-1, len(mask)))


@lru_cache(maxsize=256)
def _in_fields(dtype: np.dtype) -> np.ndarray:
    """A mask with 255 at each byte that belongs to a field."""
    if dtype.base.fields is None:
        return np.full(dtype.itemsize, 255, np.uint8)
    mask = np.zeros(dtype.base.itemsize, np.uint8)
    for field, offset, *_ in dtype.base.fields.values():
        mask[offset : offset + field.itemsize] = _in_fields(field)
    return np.tile(mask, math.prod(dtype.shape))


def thaw(content: Any, blob: bytes | memoryview) -> Any:
    """The inverse of `freeze`, from its text as parsed."""
    unclaimed = len(blob)

    def array(descriptor: Any, shape: list[int], offset: int) -> np.ndarray:
        nonlocal unclaimed
        if len(shape) > _MOST_AXES or not all(type(size) is int and 0 <= size < 2**40 for size in shape):
            raise ValueError("no array has this shape")
        dtype, count = descr_to_dtype(_descriptor(descriptor)), math.prod(shape)
        unclaimed -= count * max(dtype.itemsize, 1)
        if unclaimed < 0:
            raise ValueError("the arrays are larger than the file")
        return np.frombuffer(blob, dtype, count, offset).reshape(shape).copy()

    def rich(node: Any) -> Any:
        if isinstance(node, list):
            return [rich(item) for item in node]
        if not isinstance(node, dict):
            return node
        if len(node) == 1:
            if "$array" in node:
                return array(*node["$array"])
            if "$float" in node:
                return float(node["$float"])
            node = node.get("$dict", node)
        return {key: rich(item) for key, item in node.items()}

    return rich(content)


def _descriptor(descriptor: Any) -> Any:
    """A record type's description, with the tuples that JSON turned into lists."""
    if isinstance(descriptor, str):
        if not _PLAIN_TYPE.fullmatch(descriptor):
            raise ValueError("no stored array has this type")
        return descriptor
    return [(name, _descriptor(kind), *map(tuple, shape)) for name, kind, *shape in descriptor]


def copy_tree(tree: Any) -> Any:
    """The tree as it would come back from a file."""
    text, blob = freeze(tree)
    return thaw(json.loads(text), blob)


def check_alike(stored: Any, fresh: Any) -> None:
    """Raise ValueError unless `stored` is built like `fresh`, since kernels index arrays without looking.

    What `fresh` leaves empty or None may have become anything.
    """
    if isinstance(fresh, np.ndarray):
        alike = isinstance(stored, np.ndarray) and (
            not fresh.size or (stored.shape == fresh.shape and stored.dtype == fresh.dtype)
        )
    elif isinstance(fresh, dict):
        alike = isinstance(stored, dict) and fresh.keys() <= stored.keys()
        for key in fresh if alike else ():
            check_alike(stored[key], fresh[key])
    elif isinstance(fresh, list | tuple):
        alike = isinstance(stored, list)
        for pair in zip(stored, fresh, strict=True) if alike and len(stored) == len(fresh) else ():
            check_alike(*pair)
    elif isinstance(fresh, int | float | np.number):
        alike = isinstance(stored, float) or (isinstance(stored, int) and abs(stored) < 2**63)
    else:
        alike = True
    if not alike:
        raise ValueError("a stored value is not of the form that its method keeps")
