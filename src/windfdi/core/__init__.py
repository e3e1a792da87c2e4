"""Recordings, the signal vocabulary, findings and errors."""

__all__: list[str] = []
