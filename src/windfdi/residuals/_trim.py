"""Recursive least squares that trims a model's small errors out of its residual."""

from windfdi.core._compiled import Record, record, step

TERMS = 4
TRIM = record(terms=TERMS, weights=TERMS, covariance=TERMS * TERMS, spread=TERMS, doubt=float, limit=float)


def start_trim(trim: Record, deviation: float, limit: float) -> None:
    """Each weight starts at zero, give or take `deviation`, and stays within `limit`, so that no fault is learned."""
    trim.weights[:] = trim.covariance[:] = 0.0
    trim.covariance[:: TERMS + 1] = deviation**2
    trim.limit = limit


@step
def correction(trim: Record) -> float:
    """The model's error for the present `terms`. `doubt` becomes the variance of that estimate."""
    total = doubt = 0.0
    for row in range(TERMS):
        spread = 0.0
        for column in range(TERMS):
            spread += trim.covariance[row * TERMS + column] * trim.terms[column]
        trim.spread[row] = spread
        doubt += spread * trim.terms[row]
        total += trim.weights[row] * trim.terms[row]
    trim.doubt = max(doubt, 0.0)
    return total


@step
def learn_trim(trim: Record, residual: float, variance: float) -> None:
    """Learn from what `correction` left. `variance` includes the doubt."""
    gain = 1.0 / max(variance, residual * residual / 9.0)  # Huber's weight: an outlier teaches little
    for row in range(TERMS):
        weight = trim.weights[row] + gain * trim.spread[row] * residual
        trim.weights[row] = min(max(weight, -trim.limit), trim.limit)
        for column in range(TERMS):
            trim.covariance[row * TERMS + column] -= gain * (trim.spread[row] * trim.spread[column])
