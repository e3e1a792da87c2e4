"""Blocks of cells to times, turbines and signals. Files and live feeds share this, so they agree."""
