"""How large an input may be. Each limit is far above real use, and stops a runaway file early."""

MAX_LINE_BYTES = 2**20
MAX_COLUMNS = 10_000
MAX_TURBINES = 5_000
MAX_FILES = 20_000  # in one folder or zip

# Real exports shrink 3 to 30 times. Anything may unpack to FREE_UNPACKED_BYTES.
MAX_UNPACK_RATIO = 200
FREE_UNPACKED_BYTES = 2**26

# Workbooks, MATLAB files and a zip's binary members are held in memory whole.
MAX_WHOLE_BYTES = 2**31
MAX_SHEET_CELLS = 50_000_000


def unpack_allowance(packed_bytes: int) -> int:
    """The most that a compressed file of this size may unpack to."""
    return max(FREE_UNPACKED_BYTES, MAX_UNPACK_RATIO * packed_bytes)
