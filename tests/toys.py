"""Tiny methods and recordings with known answers, for testing what surrounds a method."""

import numpy as np

import windfdi


class Level(windfdi.Method):
    """Alarms while `level` is more than `limit` above its learned mean."""

    name = "level"
    needs = ("level",)

    def __init__(self, limit=5.0):
        self.limit = limit

    def fit(self, recordings):
        values = np.concatenate([recording.track["level"] for recording in recordings])
        if len(values) < 20:
            raise windfdi.NotEnoughDataError("it needs 20 rows.")
        return {"mean": np.nanmean(values)}

    def update(self, chunk):
        excess = chunk["level"] - (self.learned or {"mean": 0.0})["mean"]
        self.judge(chunk.time, excess)

    def judge(self, time, excess, turbine=None):
        self.trace("level", time, excess, threshold=self.limit, turbine=turbine)
        known = np.isfinite(excess)
        time, excess = time[known], excess[known]
        high = excess > self.limit
        if len(time):
            self.log.check("level")
        for row in np.flatnonzero(np.diff(high, prepend=self.log.active("level", turbine) is not None)):
            if high[row]:
                self.log.open("level", "bias", time[row], turbine=turbine, magnitude=excess[row], signals=["level"])
            else:
                self.log.close("level", time[row], turbine)


class OddOneOut(Level):
    """The same, against the median of the farm."""

    name = "odd-one-out"
    sees_farm = True

    def fit(self, recordings):
        return None

    def update(self, chunk):
        excess = chunk["level"] - np.ma.median(np.ma.masked_invalid(chunk["level"]), axis=1).filled(np.nan)[:, None]
        for column, turbine in enumerate(chunk.turbines):
            self.judge(chunk.time, excess[:, column], turbine)


def levels(rows=400, raised=None, base=0.0, seed=0, step=1.0, start=0.0):
    """Unit noise that is 20 higher in the rows `raised`."""
    level = base + np.random.default_rng(seed).normal(size=rows)
    if raised:
        level[slice(*raised)] += 20
    return windfdi.Track(start + step * np.arange(rows), {"level": level})


def farm(names=("A", "B", "C"), **settings):
    """The second turbine is faulty in rows 100 to 200."""
    tracks = {
        name: levels(raised=(100, 200) if index == 1 else None, seed=index, **settings)
        for index, name in enumerate(names)
    }
    return windfdi.Recording(tracks, timestamped="start" in settings)
