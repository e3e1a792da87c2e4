"""Reading the small text files that a user writes by hand."""

from pathlib import Path

from windfdi.core._errors import WindfdiError
from windfdi.core._text import decode_text


def read_text(path: Path) -> str:
    """The text of a file, in whichever encoding an editor saved it."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise WindfdiError(f"{path}: cannot open this file: {error.strerror}. Check its path.") from error
    text = decode_text(content, str(path))
    if b"\0" in content and ("\0" in text or not text[:1].isascii()):  # zero bytes, and not as UTF-16 has them
        raise WindfdiError(f"{path}: this is not text in UTF-8. Save the file with that encoding.")
    return text.replace("\xa0", " ")  # as pasted from a web page
