"""ICA with components picked by correlation, and its two statistics: Stallon et al. (2024), section 2.1."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windfdi.core._errors import NotEnoughDataError, import_extra
from windfdi.core._types import Array

COMPONENTS = 5
CANDIDATES = 8  # independent components that the five are picked from
LEADING = COMPONENTS + 2  # the classifier's first inputs: the components, I² and SPE
FEWEST_FRAMES = 30
MOST_FRAMES = 5000
FOLDS = 5
CONFIDENCE = 0.99
SMALLEST_SPREAD = 0.03  # of a level's logarithm, so that a drift of 1 % in a steady level counts for little


class IcaModel(NamedTuple):
    mean: Array
    spread: Array
    separating: Array  # W of equation (2), shape (components, variables)
    mixing: Array  # A of equation (1)
    limits: Array  # of I² and SPE, for equation (3)

    def separate(self, frames: Array) -> tuple[Array, Array]:
        """The components S and the residual E."""
        standard = (frames - self.mean) / self.spread
        components = standard @ self.separating.T
        return components, standard - components @ self.mixing.T

    def statistics(self, frames: Array) -> Array:
        """I² and SPE, along the last axis."""
        return np.stack([np.sum(part**2, axis=-1) for part in self.separate(frames)], axis=-1)

    def classifier_inputs(self, frames: Array) -> Array:
        """A fault may lie hundreds of deviations out, so the inputs are compressed."""
        components, residual = self.separate(frames)
        statistics = np.log(self.statistics(frames) / self.limits + 0.01)
        return np.concatenate([np.arcsinh(components), statistics, np.arcsinh(residual)], axis=-1)


def fit_ica(recordings: Sequence[Array], seed: int) -> IcaModel:
    """Fit on healthy frames, one array for each recording.

    The limits come from recordings that the model has not seen, since a new one differs from all of them by more than
    two frames of one recording do.
    """
    frames = np.concatenate([np.empty((0, recordings[0].shape[1])), *recordings])
    if len(frames) < FEWEST_FRAMES:
        raise NotEnoughDataError("it needs two seconds of healthy currents on a 50 or 60 Hz grid.")
    if len(recordings) > 1:
        folds = np.repeat(np.arange(len(recordings)) % FOLDS, [len(recording) for recording in recordings])
    else:
        folds = np.arange(len(frames)) * FOLDS // len(frames)
    thinned = slice(None, None, len(frames) // MOST_FRAMES + 1)
    frames, folds = frames[thinned], folds[thinned]
    held_out = [
        _separation(frames[folds != fold], seed).statistics(frames[folds == fold])
        for fold in np.unique(folds)
        if np.sum(folds != fold) > 2 * CANDIDATES
    ]
    model = _separation(frames, seed)
    limits = np.max(
        [np.quantile(np.concatenate(seen), CONFIDENCE, axis=0) for seen in (held_out, [model.statistics(frames)])],
        axis=0,
    )
    return model._replace(limits=np.maximum(limits, 1e-9))


def _separation(frames: Array, seed: int) -> IcaModel:
    import_extra("sklearn", "deep", "Fitting ica-attention")
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    mean, spread = frames.mean(axis=0), np.maximum(frames.std(axis=0), SMALLEST_SPREAD)
    # The dither keeps signals with no noise at all from having fewer directions than there are components.
    standard = (frames - mean) / spread + np.random.default_rng(seed).normal(0, 1e-3, frames.shape)
    ica = FastICA(CANDIDATES, whiten="unit-variance", random_state=seed, max_iter=100, tol=1e-3)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # Gaussian directions never settle
        components = ica.fit_transform(standard)
    correlations = components.T @ standard / len(standard)
    picked = np.argsort(-np.abs(correlations).mean(axis=1))[:COMPONENTS]
    return IcaModel(mean, spread, ica.components_[picked], ica.mixing_[:, picked], np.ones(2))
