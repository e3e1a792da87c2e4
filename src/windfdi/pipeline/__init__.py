"""Runs methods over a recording or a stream, and merges what they find."""

__all__: list[str] = []
