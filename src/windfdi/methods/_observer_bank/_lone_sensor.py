"""A blade with one sensor, whose faults must be told from the actuator's by their shape."""

import math

from windfdi.core._compiled import Record, Records, step
from windfdi.decisions._shift_bank import likeliest_shift
from windfdi.methods._observer_bank._blades import (
    LOOP,
    PEERS,
    pause,
)
from windfdi.methods._observer_bank._columns import ACTUATOR, BLADES, NOBODY
from windfdi.methods._observer_bank._twins import SETTLE
from windfdi.methods._observer_bank._verdicts import (
    BIAS,
    CALM,
    accuse,
    acquit,
    first_size,
    follow,
)

_QUICK = 0.125  # seconds
_OUTLAST = 3.0  # seconds that a step with no leap must last: longer than a blade's movement


@step
def stands_out(blades: Records, own: int, clock: Record, statistic: float) -> bool:
    """Whether the trouble is this blade's. What all blades share is the model's error, and held against each other
    the sound ones show a quarter of the faulty one's statistic."""
    least, most, peers = math.inf, 0.0, 0
    for index in range(BLADES):
        if index != own and blades[index].is_peer and blades[index].hold == 0.0:
            bank = blades[index].bank
            unrest = max(blades[index].slowness, bank.statistic, 0.5 * bank.previous**2 - CALM)
            least, most, peers = min(least, unrest), max(most, unrest), peers + 1
    if blades[own].reference == PEERS:  # on a row with news, another blade's evidence has just been spent
        return most < 0.7 * statistic and not clock.news
    return peers == 0 or least < 0.25 * statistic + 3.0


@step
def step_fit(blade: Record, at_most: bool) -> float:
    """The log-likelihood ratio of a step in the residual, of its likeliest size."""
    mean, age = likeliest_shift(blade.bank, blade.tolerance / math.sqrt(blade.variance))
    if blade.bank.statistic == 0.0:
        return 0.0
    # The bank's mean is too low for a leap, whose first row it took for an outlier.
    return age * max(mean * mean, blade.bank.previous**2 if blade.leapt or (at_most and age <= 3.0) else 0.0) / 2


@step
def watch_for_leap(blade: Record, clock: Record) -> None:
    """A slow actuator cannot fall behind faster than a sound one moves, but a sensor can leap."""
    leap = blade.residual - blade.recent
    blade.recent += 0.5 * leap
    blade.leapt = max(blade.leapt - 1, 0)
    # While the blade moves fast a leap could be either's, and only the next second will tell.
    either = leap * leap > 30.0 * blade.variance and blade.earlier_slowness < CALM
    blade.doubt = 1.0 if either else max(blade.doubt - clock.step, 0.0)
    if abs(leap) > 5.5 * math.sqrt(blade.variance) + 2.0 * blade.pace * clock.step:
        blade.leapt = 4


@step
def _has_company(blades: Records, own: int) -> bool:
    """Whether another blade has left its command the same way and about as far, as at a limit of rate or travel."""
    bank, shared = blades[own].bank, False
    for index in range(BLADES):
        other = blades[index].bank
        if index != own and blades[index].is_peer and blades[index].reference != PEERS:
            shared |= 0.5 < other.statistic / bank.statistic < 2.0 and other.previous * bank.previous > 0.0
    return shared


@step
def watch_lone_sensor(blades: Records, index: int, verdict: Record, clock: Record, noisier: bool) -> None:
    """With no twin, a sensor's fault is a step in the residual that no slower actuator explains."""
    blade = blades[index]
    statistic, deviation = blade.bank.statistic, math.sqrt(blade.variance)
    verdict.statistic = statistic
    ending = blade.masked != 0
    if statistic < (0.6 if ending else 1.0) * clock.level or not stands_out(blades, index, clock, statistic):
        return
    if blade.reference == PEERS and blade.peers < 2:
        return  # two blades that part do not say which is wrong
    mean, age = likeliest_shift(blade.bank, blade.tolerance / deviation)
    fit, slowness = step_fit(blade, False), 0.0 if blade.named else blade.slowness
    # Too small for a leap, a step may still be over before a slow actuator could have fallen that far behind.
    quick = 4.0 <= age < _QUICK / clock.step and fit > 2.5 * slowness + CALM
    sudden = quick or (blade.leapt and fit > 1.5 * slowness + CALM)
    lasting = age * clock.step > _OUTLAST and fit > (slowness if noisier else 1.5 * slowness + CALM)
    if not (sudden or (lasting and not blade.named)) or _has_company(blades, index):
        return
    if not ending:
        # With no leap, the blade itself may stand off its command. A change in the noise will settle that.
        accuse(verdict, clock, BIAS, age, NOBODY if sudden or noisier else ACTUATOR + index)
        first_size(verdict, mean * deviation, blade.residual, age, blade.smooth, blade.variance)
        blade.settling = 0.0 if blade.reference == LOOP or not sudden else max(SETTLE, 6.0 * clock.step)
        blade.lasting = verdict.size
    elif mean * verdict.size < 0.0:
        acquit(verdict, clock, clock.time - (age - 1.0) * clock.step)
        blade.masked = 0
    pause(blade, 0.5 if ending else 0.0)


@step
def follow_lone_sensor(blade: Record, verdict: Record, sensor: Record, clock: Record) -> None:
    if verdict.rival != NOBODY and sensor.scatter.statistic > 1.5 * CALM:
        verdict.rival, verdict.changed, clock.news = NOBODY, 1, 1
    if blade.settling > 0.0:
        blade.lasting += min(3.0 * clock.step, 0.4) * (blade.residual - blade.lasting)
        blade.settling = max(blade.settling - clock.step, 0.0)
        blade.masked = blade.settling == 0.0 and blade.lasting / verdict.size < 0.4
        return
    usual = blade.noise.white * blade.shape
    if follow(verdict, clock, blade.residual, blade.expected, blade.variance, usual, blade.share / blade.shape, -1.0):
        pause(blade, 0.5)
