"""Reading the small text files that a user writes by hand."""

from pathlib import Path

from windfdi.core._errors import WindfdiError


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, or in the UTF-16 and byte-order marks that Windows editors write."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise WindfdiError(f"{path}: cannot open this file: {error.strerror}. Check its path.") from error
    try:
        text = content.decode("utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeDecodeError:
        text = None
    if text is None or "\0" in text:
        raise WindfdiError(f"{path}: this is not text in UTF-8. Save the file with that encoding.")
    return text
