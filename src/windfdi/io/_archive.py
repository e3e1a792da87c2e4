"""The container of models and checkpoints: a zip of `manifest.json` and `arrays.bin`. No pickle.

The manifest holds the format's name, its version and the content, whose arrays' bytes lie in `arrays.bin`. The
manifest's own checksum reveals damage, and also an edit after which the file was zipped again.
"""

import json
import os
import struct
import zipfile
import zlib

from windfdi.core._errors import WindfdiError
from windfdi.core._files import atomic_write
from windfdi.core._types import Tree
from windfdi.io._trees import Frozen, freeze, thaw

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


def unusable(path: object, error: Exception) -> WindfdiError:
    """For a failure on values from a file whose checksum was right."""
    return WindfdiError(
        f"{path}: failed while using this file ({type(error).__name__}: {str(error)[:200]}). If windfdi wrote it as "
        "it is, this is a bug, and WINDFDI_DEBUG=1 shows where. Otherwise it is damaged: make it again."
    )


def save_archive(path: str | os.PathLike[str], kind: str, version: int, tree: Tree | Frozen) -> None:
    """Write `tree` atomically. `kind` is the format's name, such as 'model'."""
    text, blob = tree if isinstance(tree, Frozen) else freeze(tree)
    head = json.dumps({"format": f"windfdi {kind}", "version": version, "checksum": _checksum(text, blob)})
    manifest = f'{head[:-1]}, "content": {text}}}'
    with atomic_write(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        # ZipInfo's fixed date makes equal content give equal files.
        archive.writestr(zipfile.ZipInfo("manifest.json"), manifest)
        archive.writestr(zipfile.ZipInfo("arrays.bin"), blob)


def _checksum(text: str, blob: bytes | memoryview) -> int:
    return zlib.crc32(blob, zlib.crc32(text.encode()))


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
            if manifest["checksum"] != _checksum(json.dumps(content), blob):
                raise ValueError("the content was changed")
            return version, dict(thaw(content, blob))
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise WindfdiError(f"{path}: cannot open this {kind} file: {error.strerror}.") from error
    except (OSError, *DAMAGE) as error:
        raise WindfdiError(f"{path}: this is not a windfdi {kind} file, or it is damaged. {mend}") from error
