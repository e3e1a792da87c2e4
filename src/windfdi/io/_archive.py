"""The container of models and checkpoints: a zip of `manifest.json` and `arrays.bin`. No pickle.

The manifest holds the format's name, its version and the content. An array stands in it as
{"$array": [type, shape, offset]}, and its bytes lie in `arrays.bin`. The manifest's own checksum reveals
damage, and also an edit after which the file was zipped again.
"""

import json
import math
import os
import re
import struct
import zipfile
import zlib
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr

from windfdi.core._errors import WindfdiError
from windfdi.core._files import atomic_write
from windfdi.core._types import Tree

# What code raises when it meets values that it did not write.
DAMAGE = (
    zipfile.BadZipFile,
    struct.error,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)
_MOST_AXES = 16
_PLAIN_TYPE = re.compile(r"[<|](?:b1|[iu][1248]|f[248]|c8|c16|[SUV]\d{1,6}|[Mm]8\[\w{1,2}\])")


class Frozen(NamedTuple):
    """A tree as plain JSON values and the bytes of each array. It shares nothing with the tree."""

    content: Any
    arrays: list[bytes]


_describe = lru_cache(maxsize=256)(dtype_to_descr)


def encode(tree: Any) -> tuple[Any, bytes]:
    """A tree as plain JSON values, and the bytes of its arrays."""
    content, arrays = freeze(tree)
    return content, b"".join(arrays)


def freeze(tree: Any) -> Frozen:
    arrays: list[bytes] = []
    offset = 0

    def plain(node: Any) -> Any:
        nonlocal offset
        if isinstance(node, np.void):
            raise TypeError("a single record cannot be stored: keep it in an array of one row")
        if isinstance(node, np.generic):
            node = node.item()
        if node is None or isinstance(node, str | int):
            return node
        if isinstance(node, float):
            return node if math.isfinite(node) else {"$float": repr(node)}
        if isinstance(node, np.ndarray) and not node.dtype.hasobject:
            reference = [_describe(node.dtype), node.shape, offset]
            arrays.append(_raw(node))
            offset += node.nbytes
            return {"$array": reference}
        if isinstance(node, list | tuple):
            return [plain(item) for item in node]
        if isinstance(node, dict) and all(isinstance(key, str) for key in node):
            items = {key: plain(item) for key, item in node.items()}
            return {"$dict": items} if len(items) == 1 and next(iter(items)).startswith("$") else items
        raise TypeError(f"a {type(node).__name__} cannot be stored: use arrays, numbers, text, lists and text keys")

    return Frozen(plain(tree), arrays)


def _raw(array: np.ndarray) -> bytes:
    """An array's bytes. The gaps between a record's fields hold anything, so they are cleared."""
    if array.dtype.names is None:
        return array.tobytes()
    raw, mask = array.tobytes(), _in_fields(array.dtype)
    return raw if mask.all() else (np.frombuffer(raw, np.uint8).reshape(-1, len(mask)) & mask).tobytes()


@lru_cache(maxsize=256)
def _in_fields(dtype: np.dtype) -> np.ndarray:
    """A mask with 255 at each byte that belongs to a field."""
    if dtype.base.fields is None:
        return np.full(dtype.itemsize, 255, np.uint8)
    mask = np.zeros(dtype.base.itemsize, np.uint8)
    for field, offset, *_ in dtype.base.fields.values():
        mask[offset : offset + field.itemsize] = _in_fields(field)
    return np.tile(mask, math.prod(dtype.shape))


def decode(content: Any, blob: bytes) -> Any:
    """The inverse of `encode`."""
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
    content, blob = encode(tree)
    return decode(json.loads(json.dumps(content)), blob)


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


def unusable(path: object, error: Exception) -> WindfdiError:
    """For a failure on values from a file whose checksum was right."""
    return WindfdiError(
        f"{path}: failed while using this file ({type(error).__name__}: {str(error)[:200]}). If windfdi wrote it as "
        "it is, this is a bug, and WINDFDI_DEBUG=1 shows where. Otherwise it is damaged: make it again."
    )


def save_archive(path: str | os.PathLike[str], kind: str, version: int, tree: Tree | Frozen) -> None:
    """Write `tree` atomically. `kind` is the format's name, such as 'model'."""
    content, arrays = tree if isinstance(tree, Frozen) else freeze(tree)
    text = json.dumps(content)
    head = json.dumps({"format": f"windfdi {kind}", "version": version, "checksum": _checksum(text, arrays)})
    manifest = f'{head[:-1]}, "content": {text}}}'
    with atomic_write(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        # ZipInfo's fixed date makes equal content give equal files.
        archive.writestr(zipfile.ZipInfo("manifest.json"), manifest)
        member = zipfile.ZipInfo("arrays.bin")
        member.file_size = sum(map(len, arrays))
        with archive.open(member, "w") as blob:
            for array in arrays:
                blob.write(array)


def _checksum(content: str, arrays: list[bytes]) -> int:
    return reduce(lambda so_far, array: zlib.crc32(array, so_far), arrays, zlib.crc32(content.encode()))


def load_archive(path: str | os.PathLike[str], kind: str, newest: int, mend: str) -> tuple[int, Tree]:
    """A file's format version and content. `mend` tells the user what to do about a damaged one."""
    try:
        with zipfile.ZipFile(path) as archive:
            # Stored members are no larger than the file, which bounds the memory that loading takes.
            size = os.path.getsize(path)
            for member in archive.infolist():
                if member.compress_type != zipfile.ZIP_STORED or max(member.file_size, member.compress_size) > size:
                    raise ValueError("a member is compressed, or larger than the file")
            manifest = json.loads(archive.read("manifest.json"))
            found, version = manifest["format"], manifest["version"]
            if found != f"windfdi {kind}":
                raise WindfdiError(f"{path}: this is a {str(found)[:40]} file, and a windfdi {kind} file is needed.")
            if type(version) is not int or not 0 < version < 10**6:
                raise ValueError("no release has this format")
            if version > newest:
                raise WindfdiError(
                    f"{path}: a newer release of windfdi wrote this {kind} (format {version}; this release reads "
                    f"up to {newest}). Upgrade windfdi."
                )
            content, blob = manifest["content"], archive.read("arrays.bin")
            if manifest["checksum"] != _checksum(json.dumps(content), [blob]):
                raise ValueError("the content was changed")
            return version, dict(decode(content, blob))
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise WindfdiError(f"{path}: cannot open this {kind} file: {error.strerror}.") from error
    except (OSError, *DAMAGE) as error:
        raise WindfdiError(f"{path}: this is not a windfdi {kind} file, or it is damaged. {mend}") from error
