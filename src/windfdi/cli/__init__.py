"""The windfdi command."""

from windfdi.cli._app import main

__all__ = ["main"]
