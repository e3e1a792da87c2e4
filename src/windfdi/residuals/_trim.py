"""Recursive least squares that trims a model's small errors out of its residual."""

from windfdi.core._compiled import Record, finite_step, record, step

TERMS = 5
TRIM = record(
    terms=TERMS,
    weights=TERMS,
    covariance=TERMS * TERMS,
    spread=TERMS,
    doubt=float,
    limit=float,
    rows=int,
    last_variance=float,
)


def start_trim(trim: Record, deviation: float, limit: float) -> None:
    """Each weight starts at zero, give or take `deviation`, and stays within `limit`, so that no fault is learned."""
    trim.terms[:] = trim.weights[:] = trim.covariance[:] = 0.0
    trim.covariance[:: TERMS + 1] = deviation**2
    trim.limit, trim.rows = limit, 0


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
def is_due(trim: Record) -> bool:
    """Whether to learn from this row. After the first few thousand, every fourth is enough unless it is news."""
    trim.rows += 1
    return bool(trim.rows < 4000 or trim.rows & 3 == 0 or trim.doubt > 1e-3 * trim.last_variance)


@finite_step
def learn_trim(trim: Record, residual: float, variance: float) -> None:
    """Learn from what `correction` left. `variance` includes the doubt."""
    trim.last_variance = variance
    gain = 1.0 / max(variance, residual * residual / 9.0)  # Huber's weight: an outlier teaches little
    for row in range(TERMS):
        weight = trim.weights[row] + gain * trim.spread[row] * residual
        trim.weights[row] = min(max(weight, -trim.limit), trim.limit)
        for column in range(TERMS):
            trim.covariance[row * TERMS + column] -= gain * (trim.spread[row] * trim.spread[column])
