"""Locally recurrent networks and their training (Talebi et al. 2014)."""
