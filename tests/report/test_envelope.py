import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from windfdi.report._envelope import Envelope, thin


@given(st.integers(0, 99_999), st.sampled_from([-50.0, 50.0]))
def test_thinning_hides_no_spike(row, height):
    values = np.sin(np.arange(100_000) / 999)
    values[row] = height
    x, y = thin(np.arange(100_000), values, 200)
    assert len(x) <= 400 and abs(x[y == height][0] - row) <= 500


def test_pieces_give_the_envelope_of_the_whole_and_gaps_stay_gaps():
    time, values = np.arange(1000.0), np.random.default_rng(0).normal(size=1000)
    values[500:600] = np.nan
    envelope = Envelope(np.arange(0.0, 1001, 100))
    for piece in np.split(np.arange(1000), [1, 150, 151, 777]):
        envelope.add(time[piece], values[piece])
    buckets = values.reshape(10, 100)
    np.testing.assert_allclose(envelope.means(), buckets.mean(axis=1))
    extremes = np.column_stack([buckets.min(axis=1), buckets.max(axis=1)])
    np.testing.assert_array_equal(np.sort(envelope.line()[1].reshape(10, 2)), extremes)


def test_a_line_breaks_where_there_are_no_rows():
    time = np.r_[0.0:400, 600:1000]
    envelope = Envelope(np.linspace(0, 1000, 101))
    envelope.add(time, np.sin(time))
    for x, y in (envelope.line(), envelope.mean_line()):
        (gap,) = x[np.isnan(y)]
        assert 400 < gap < 600
