"""What to do about a finding, in closed loop."""

__all__: list[str] = []
