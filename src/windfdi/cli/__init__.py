"""The windfdi command."""

__all__: list[str] = []
