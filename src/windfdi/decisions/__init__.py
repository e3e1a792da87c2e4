"""Thresholds and sequential tests, which turn a residual into an alarm."""

__all__: list[str] = []
