"""A check of a MATLAB file's structure. SciPy trusts it, and a damaged one can crash the process or exhaust memory."""

import math
import struct
import zlib
from collections.abc import Iterator

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX = 0x800
_DEEPEST = 32
_V4_ITEM_BYTES = (8, 4, 4, 2, 2, 1)


def check_structure(data: bytes, allowance: int) -> None:
    """Raise ValueError unless each element is what its parent announces, and all unpack to within the allowance."""
    if 0 in data[:4]:
        _check_version_4(data)
        return
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    _require(data[_HEADER_BYTES - 4 : _HEADER_BYTES] in (b"\0\1IM", b"\1\0MI"))
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, allowance + 1)
            allowance -= len(unpacked)
            _require(allowance >= 0)
            ((kind, body),) = _elements(memoryview(unpacked), order)
        _require(kind == _MATRIX)
        _check_matrix(body, order, 0)


def _check_version_4(data: bytes) -> None:
    """Such a file has no header: only matrices, each led by its type, its shape and its name."""
    order, offset = "<" if int.from_bytes(data[:4], "little") < 1000 else ">", 0
    while offset < len(data):
        kind, rows, columns, is_complex, name_length = struct.unpack_from(f"{order}5I", data, offset)
        _require(kind % 10 < 2 and kind // 10 % 100 < len(_V4_ITEM_BYTES) and is_complex < 2)  # not sparse
        _require(max(rows, columns) <= len(data))
        offset += 20 + name_length + rows * columns * (1 + is_complex) * _V4_ITEM_BYTES[kind // 10 % 10]
    _require(offset == len(data))


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("not a whole MATLAB file")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    offset = 0
    while offset < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, offset)
        if kind >> 16:  # a small element keeps its size and its data within the tag
            _require(kind >> 16 <= 4)
            yield kind & 0xFFFF, data[offset + 4 : offset + 4 + (kind >> 16)]
            offset += 8
        else:
            _require(offset + 8 + size <= len(data))
            yield kind, data[offset + 8 : offset + 8 + size]
            offset += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_matrix(body: memoryview, order: str, depth: int) -> None:
    parts = list(_elements(body, order))
    if not parts:
        return
    (flags, _) = struct.unpack(f"{order}II", parts[0][1])
    kind = flags & 0xFF
    plain = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _FUNCTION: 3, _OPAQUE: 4, _SPARSE: 6}.get(kind, 4)
    plain += bool(flags & _COMPLEX) and _SPARSE <= kind < _FUNCTION
    _require(depth < _DEEPEST and len(parts) >= plain and all(part[0] in _PLAIN_TYPES for part in parts[:plain]))
    children = int(kind in (_FUNCTION, _OPAQUE))
    if kind != _OPAQUE:
        shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}I", parts[1][1])
        _require(len(shape) >= 2 and (kind == _SPARSE or math.prod(size or 1 for size in shape) <= len(body) + 2**16))
        if kind == _CELL:
            children = math.prod(shape)
        elif kind in (_STRUCT, _OBJECT):
            (name_length,) = struct.unpack(f"{order}I", parts[plain - 2][1])
            children = math.prod(shape) * (len(parts[plain - 1][1]) // name_length)
    _require(len(parts) == plain + children and all(part[0] == _MATRIX for part in parts[plain:]))
    for _, child in parts[plain:]:
        _check_matrix(child, order, depth + 1)
