"""A residual's healthy variance, learned as it comes, with allowance for colour and for bursts."""

from windfdi.core._compiled import Record, finite_step, record

WARM_ROWS = 30.0  # before this many the variance means too little to test against
_MEMORY = 6000.0  # rows: the variance is then known within 1.3 %
_SMOOTHING = 0.125
_SMOOTHED_WHITE = _SMOOTHING / (2 - _SMOOTHING)

NOISE_LEVEL = record(
    rows=float,
    caution=float,  # the share by which an estimate from so few rows may be too low
    white=float,  # the variance from row to row, which a lasting shift does not touch
    slow=float,  # the variance that white noise would need to wander as this residual does
    burst=float,  # `white` over the last 30 rows
    previous=float,
    smooth=float,
)


@finite_step
def variance_of(noise: Record) -> float:
    """The variance that a test of the mean should assume. For white noise it tends to the true one."""
    variance = max(noise.white, 0.4 * noise.burst) + 1.5 * max(noise.slow - 1.3 * noise.white, 0.0)
    return variance * (1.0 + noise.caution)


@finite_step
def learn_noise(noise: Record, residual: float, floor: float, calm: bool) -> None:
    """Add a row. The wander is learned only while `calm`, so that a fault is not taken for it."""
    if noise.rows == 0.0:
        noise.previous = residual
    noise.rows += 1.0
    weight = 1.0 / _MEMORY
    if noise.rows <= _MEMORY:
        weight = 1.0 / noise.rows
        noise.caution = 30.0 * weight
    square = 0.5 * (residual - noise.previous) ** 2
    noise.previous = residual
    noise.smooth += _SMOOTHING * (residual - noise.smooth)
    wander = noise.smooth**2 / _SMOOTHED_WHITE
    if noise.rows > WARM_ROWS:
        square = min(square, 12.0 * (max(noise.white, noise.burst) + floor))
        wander = min(wander, 9.0 * (max(noise.slow, noise.white) + floor))
    else:  # an offset that is there from the start is no wander
        wander = min(wander, 4.0 * noise.white)
    noise.white += weight * (square - noise.white)
    noise.burst += max(weight, 1 / 30) * (square - noise.burst)
    if calm:
        noise.slow += weight * (wander - noise.slow)
