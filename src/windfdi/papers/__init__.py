"""One reproduction for each paper."""

__all__: list[str] = []
