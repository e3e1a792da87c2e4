"""Offline HTML reports."""

__all__: list[str] = []
