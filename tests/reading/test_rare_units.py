"""Units that no header gives, or that stand in the cells; and faults that must not pass for them."""

import numpy as np
import polars as pl
import pytest
from reading.samples import START, assert_is, farm, noted, saved

from windfdi import WindfdiError, read
from windfdi.io._rows import RowParser

WIND, ROW = pl.col("wind_speed"), pl.int_range(pl.len())
PARTS = ("gearbox_oil_temperature", "generator_bearing_temperature")


def month(scale=8.0, start=START):
    """A turbine that cuts in at 3 m/s, pitches above 12 and stops now and then."""
    rng = np.random.default_rng(0)
    wind, stopped = scale * rng.weibull(2, 1500), rng.random(1500) < 0.02
    power = np.where((wind > 3) & ~stopped, np.minimum(1.3 * wind**3, 2050), -4)
    return farm(turbines=("T01",), rows=1500, start=start).select(
        "time",
        wind_speed=wind,
        power=power,
        pitch=np.where(stopped, 88, 2 * np.maximum(wind - 12, 0)),
        wind_direction=rng.uniform(0, 360, 1500),
        ambient_temperature="ambient_temperature",
        gearbox_oil_temperature=45 + power / 150 + rng.normal(0, 1, 1500),
        generator_bearing_temperature=42 + power / 100 + rng.normal(0, 1, 1500),
    )


MONTH = month()


@pytest.mark.parametrize(
    ("change", "unit"),
    [
        (WIND * 3.6, "km/h"),
        (pl.col("ambient_temperature", *PARTS) * 1.8 + 32, "°F"),
        (pl.col("pitch", "wind_direction").radians(), "rad"),
        (pl.col("wind_direction").radians(), "rad"),
    ],
)
def test_a_unit_that_only_the_values_show(change, unit):
    recording = read(MONTH.with_columns(change))
    assert_is(recording, MONTH)
    assert noted(recording, f"they are in {unit}")


@pytest.mark.parametrize(
    "fault",
    [
        WIND * 1.5,
        pl.when(ROW > 700).then(33.0).otherwise(WIND).alias("wind_speed"),
        pl.when(WIND < 19).then(-4.0).otherwise("power").alias("power"),
        pl.col("gearbox_oil_temperature") + 70,
        pl.col("ambient_temperature") + 60,
        pl.col(*PARTS) * 0 + 205,
        pl.col("pitch") * 0 + 0.3,
        (1.5 * (7 - WIND) / 4).clip(0, 1.5).alias("pitch"),
        pl.col("wind_direction") * 0 + 3,
    ],
)
def test_a_fault_is_not_taken_for_a_unit(fault):
    faulty = month(scale=11).with_columns(fault)
    assert_is(read(faulty), faulty)


def test_knots_are_not_taken_for_kmh_but_noted():
    recording = read(MONTH.with_columns(WIND * 1.944))
    np.testing.assert_allclose(recording.track["wind_speed"], MONTH["wind_speed"] * 1.944)
    assert noted(recording, "km/h, knots or mph") and not noted(read(MONTH), "knots")


def test_a_calm_file_takes_the_unit_that_a_windy_one_proves():
    calm = month(scale=1.5, start=START - 1500 * 600)
    assert_is(read([frame.with_columns(WIND * 3.6) for frame in (calm, MONTH)]), pl.concat([calm, MONTH]))


@pytest.mark.parametrize("others", [[], ["wind_speed"]])
def test_power_that_was_scaled_under_its_old_header(others):
    recording = read(MONTH.select("time", *others, kw=pl.col("power") / 2050))
    assert recording.layout.unit("power") == "" and recording.track["power"].max() == 1


@pytest.mark.parametrize("measured", [29, 30])
def test_the_measured_one_of_two_anonymous_powers(measured):
    possible = pl.when(WIND > 3).then((1.3 * WIND**3).clip(0, 2050)).otherwise(0)
    columns = {f"power_{measured}_avg": pl.col("power") / 2050, f"power_{59 - measured}_avg": possible / 2050}
    table = MONTH.select("time", power_5_avg=pl.col("power") / 9000, wind_speed_3_avg=WIND, **columns)
    np.testing.assert_allclose(read(table).track["power"], MONTH["power"] / 2050)


@pytest.mark.parametrize(("separator", "point"), [(",", "."), (";", ",")])
def test_units_in_the_cells(tmp_path, separator, point):
    frame = farm().select("time", "turbine", "wind_speed", "power", "ambient_temperature")
    forms = {"wind_speed": ("{} km/h", 3.6), "power": ("{}\xa0kW", 1), "ambient_temperature": ("{}°C", 1)}
    text = frame.with_columns(
        pl.format(form, pl.col(name) * factor).str.replace(".", point, literal=True).alias(name)
        for name, (form, factor) in forms.items()
    ).write_csv(separator=separator)
    assert_is(read(saved(tmp_path, text)), frame)
    (rows,) = RowParser().feed(text.encode().splitlines())
    np.testing.assert_allclose(rows.signals["wind_speed"], frame["wind_speed"])
    with pytest.raises(WindfdiError, match=r"row 121: .* MW' in column 'power'"):
        read(saved(tmp_path, " MW".join(text.rsplit("\xa0kW", 1))))


def test_turbines_called_1a_are_no_currents():
    frame = farm(turbines=("1A", "2A"))
    assert_is(read(frame), frame)
