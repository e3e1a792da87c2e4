"""Diagnosis methods: residuals, decisions and isolation."""

__all__: list[str] = []
