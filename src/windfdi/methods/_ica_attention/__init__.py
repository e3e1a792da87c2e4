"""Stallon et al. (2024): wavelet denoising, ICA with I² and SPE, and a recurrent classifier with cross attention."""

from windfdi.methods._ica_attention._method import IcaAttention

__all__ = ["IcaAttention"]
