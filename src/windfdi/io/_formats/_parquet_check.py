"""A check of the counts in a Parquet file. Polars trusts them, and one damaged count aborts the whole process."""

import os
from typing import IO, Any

_LARGEST_FOOTER = 2**20  # larger ones would take seconds, and go unchecked
_PAGE_HEADER_BYTES = 2**16
_DEEPEST = 16

Fields = dict[int, Any]  # a Thrift structure, by field number


class _Thrift:
    """The compact protocol, in which Parquet writes its metadata."""

    def __init__(self, data: bytes) -> None:
        self._data, self.offset = data, 0

    def _byte(self) -> int:
        self.offset += 1
        return self._data[self.offset - 1]

    def _unsigned(self) -> int:
        number = 0
        for shift in range(0, 70, 7):
            number |= ((byte := self._byte()) & 0x7F) << shift
            if byte < 0x80:
                return number
        raise ValueError("a number without an end")

    def structure(self, depth: int = 0) -> Fields:
        fields, number = {}, 0
        while head := self._byte():
            number = number + (head >> 4) if head >> 4 else self._value(4, depth)
            fields[number] = None if head & 15 in (1, 2) else self._value(head & 15, depth + 1)  # 1, 2: true, false
        return fields

    def _value(self, kind: int, depth: int) -> Any:
        if kind in (4, 5, 6):  # integers, with the sign in the lowest bit
            number = self._unsigned()
            return (number >> 1) ^ -(number & 1)
        if kind in (1, 2, 3, 7, 8):  # a byte, a double or a string, none of which matter here
            size = self._unsigned() if kind == 8 else 8 if kind == 7 else 1
            self.offset += size
            _require(self.offset <= len(self._data))
            return None
        _require(kind in (9, 10, 12) and depth < _DEEPEST)
        if kind == 12:
            return self.structure(depth)
        head = self._byte()
        return [self._value(head & 15, depth + 1) for _ in range(self._unsigned() if head >> 4 == 15 else head >> 4)]


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("not a whole Parquet file")


def check_counts(stream: IO[bytes]) -> int:
    """Raise ValueError unless the file's, the row groups' and the pages' counts agree.

    Returns the bytes in the largest row group, or 0 if the file went unchecked.
    """
    stream.seek(-8, os.SEEK_END)
    size = int.from_bytes(stream.read(4), "little")
    if size > _LARGEST_FOOTER:
        return 0
    stream.seek(-8 - size, os.SEEK_END)
    try:
        footer = _Thrift(stream.read(size)).structure()
        rows, groups = footer[3], footer[4]
        _require(rows == sum(group[3] for group in groups))
        for group in groups:
            for column in group[1] if group[3] else ():
                _check_pages(stream, column[3], group[3])
        return max((sum(column[3][7] for column in group[1]) for group in groups), default=0)
    except (LookupError, TypeError, AttributeError, OverflowError) as error:
        raise ValueError("damaged metadata") from error


def _check_pages(stream: IO[bytes], column: Fields, rows: int) -> None:
    values, packed_bytes = column[5], column[7]
    _require(0 <= rows <= values)
    position = min(column.get(11) or column[9], column[9])  # the dictionary, if there is one, comes first
    end = position + packed_bytes
    while position < end:
        stream.seek(position)
        reader = _Thrift(stream.read(min(end - position, _PAGE_HEADER_BYTES)))
        page = reader.structure()
        count = (page.get(5) or page.get(7) or page[8])[1]  # of a data page, a dictionary, or a data page of version 2
        _require(min(page[2], page[3]) >= 0 and 0 <= count <= (8 * page[2] if 7 in page else values))
        values -= 0 if 7 in page else count
        position += reader.offset + page[3]
    _require(values == 0)
