"""The container of models and checkpoints: a zip of `manifest.json` and `arrays.bin`. No pickle.

The manifest holds the format's name, its version and the content. An array stands in it as
{"$array": [type, shape, offset]}, and its bytes lie in `arrays.bin`. The zip's checksums reveal damage.
"""

import json
import math
import os
import struct
import zipfile
from typing import Any

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr

from windfdi.core._errors import WindfdiError
from windfdi.core._files import atomic_write
from windfdi.core._types import Tree

_DAMAGE = (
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


def encode(tree: Any) -> tuple[Any, bytes]:
    """A tree as plain JSON values, and the bytes of its arrays."""
    blob = bytearray()

    def plain(node: Any) -> Any:
        if isinstance(node, np.void):
            raise TypeError("a single record cannot be stored: keep it in an array of one row")
        if isinstance(node, np.generic):
            node = node.item()
        if node is None or isinstance(node, str | int):
            return node
        if isinstance(node, float):
            return node if math.isfinite(node) else {"$float": repr(node)}
        if isinstance(node, np.ndarray) and not node.dtype.hasobject:
            reference = [dtype_to_descr(node.dtype), node.shape, len(blob)]
            blob.extend(node.tobytes())
            return {"$array": reference}
        if isinstance(node, list | tuple):
            return [plain(item) for item in node]
        if isinstance(node, dict) and all(isinstance(key, str) for key in node):
            items = {key: plain(item) for key, item in node.items()}
            return {"$dict": items} if len(items) == 1 and next(iter(items)).startswith("$") else items
        raise TypeError(f"a {type(node).__name__} cannot be stored: use arrays, numbers, text, lists and text keys")

    return plain(tree), bytes(blob)


def decode(content: Any, blob: bytes) -> Any:
    """The inverse of `encode`."""
    unclaimed = len(blob)

    def array(descriptor: Any, shape: list[int], offset: int) -> np.ndarray:
        nonlocal unclaimed
        dtype, count = descr_to_dtype(_descriptor(descriptor)), math.prod(shape)
        unclaimed -= count * dtype.itemsize
        if unclaimed < 0 or min(shape, default=0) < 0:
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
        return descriptor
    return [(name, _descriptor(kind), *map(tuple, shape)) for name, kind, *shape in descriptor]


def copy_tree(tree: Any) -> Any:
    """The tree as it would come back from a file."""
    content, blob = encode(tree)
    return decode(json.loads(json.dumps(content)), blob)


def save_archive(path: str | os.PathLike[str], kind: str, version: int, tree: Tree) -> None:
    """Write `tree` atomically. `kind` is the format's name, such as 'model'."""
    content, blob = encode(tree)
    manifest = json.dumps({"format": f"windfdi {kind}", "version": version, "content": content})
    with atomic_write(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        # ZipInfo's fixed date makes equal content give equal files.
        archive.writestr(zipfile.ZipInfo("manifest.json"), manifest)
        archive.writestr(zipfile.ZipInfo("arrays.bin"), blob)


def load_archive(path: str | os.PathLike[str], kind: str, newest: int, mend: str) -> tuple[int, Tree]:
    """A file's format version and content. `mend` tells the user what to do about a damaged one."""
    try:
        with zipfile.ZipFile(path) as archive:
            # Stored members are no larger than the file, which bounds the memory that loading takes.
            if any(member.compress_type != zipfile.ZIP_STORED for member in archive.infolist()):
                raise ValueError("compressed member")
            manifest = json.loads(archive.read("manifest.json"))
            found, version = manifest["format"], manifest["version"]
            if found != f"windfdi {kind}":
                raise WindfdiError(f"{path}: this is a {str(found)[:40]} file, and a windfdi {kind} file is needed.")
            if version > newest:
                raise WindfdiError(
                    f"{path}: a newer release of windfdi wrote this {kind} (format {version}; this release reads "
                    f"up to {newest}). Upgrade windfdi."
                )
            return version, dict(decode(manifest["content"], archive.read("arrays.bin")))
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise WindfdiError(f"{path}: cannot open this {kind} file: {error.strerror}.") from error
    except (OSError, *_DAMAGE) as error:
        raise WindfdiError(f"{path}: this is not a windfdi {kind} file, or it is damaged. {mend}") from error
