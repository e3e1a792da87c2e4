import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from windfdi.core._errors import WindfdiError
from windfdi.decisions import AdaptiveThreshold, ConstantThreshold, GlrTest

NOISE = np.random.default_rng(0).normal(size=400_000)


def test_the_glr_statistic_is_the_papers_recursion():
    residual, statistic, total, expected = 0.3 + 2 * NOISE[:200], 0.0, 0.0, []
    for k, y in enumerate(residual):
        total += y
        statistic = k / (k + 1) * statistic + (total - y / 2) * y / 4 / (k + 1)
        expected.append(statistic)
    assert GlrTest(deviation=2)(residual).statistic == pytest.approx(expected)


def test_the_glr_threshold_is_half_the_chi_square_quantile():
    assert GlrTest(probability=0.005).threshold == pytest.approx(stats.chi2.isf(0.005, 1) / 2)
    assert GlrTest(probability=0.005).threshold == pytest.approx(3.9395, abs=1e-3)


@pytest.mark.parametrize("probability", [0.05, 0.005])
def test_glr_false_alarms_on_white_noise_match_theory(probability):
    windowed = GlrTest(3, probability, window=10)(3 * NOISE).alarm[9::10]
    endless = [GlrTest(3, probability)(3 * run).alarm[-1] for run in NOISE.reshape(-1, 40)]
    for alarms in (windowed, endless):
        assert stats.binomtest(int(np.sum(alarms)), len(alarms), probability).pvalue > 0.01


def test_only_the_windowed_glr_forgets():
    residual = np.r_[np.full(100, 5.0), NOISE[:200]]
    assert GlrTest()(residual).alarm[-1]
    assert not GlrTest(window=50)(residual).alarm[-1]


@given(
    st.lists(st.integers(0, 600), max_size=8),
    st.sampled_from([GlrTest(), GlrTest(window=7), AdaptiveThreshold(1, 2, 1)]),
)
def test_chunks_and_missing_samples_change_nothing(cuts, rule):
    residual = NOISE[:600] + np.repeat([0, 9, 0], 200)
    holed, state = np.insert(residual, cuts, np.nan), rule.start()
    statistic = np.concatenate([rule(part, state).statistic for part in np.split(holed, sorted(cuts))])
    assert statistic[np.isfinite(holed)].tolist() == rule(residual).statistic.tolist()


def test_the_adaptive_band_is_the_mean_and_deviation_of_the_last_samples():
    residual = NOISE[:100]
    decision = AdaptiveThreshold(0.5, 9, 9, 1e-12, window=20, momentum=0.9)(residual)
    newest, before = residual[-21:-1], residual[-22:-2]
    assert decision.shift[-1] == pytest.approx(residual[-1] - 0.9 * newest.mean() - 0.1 * before.mean())
    assert decision.threshold[-1] == pytest.approx(stats.norm.isf(5e-13) * (0.9 * newest.std() + 0.1 * before.std()))


def test_the_adaptive_band_follows_a_wandering_model_error_that_fools_a_constant_one():
    wander = 3 * np.sin(np.arange(20_000) / 300)
    rule = AdaptiveThreshold.fit(NOISE[:20_000] + wander)
    residual = NOISE[20_000:40_000] + wander
    assert rule(residual).alarm.sum() < 10 < 500 < ConstantThreshold(3.9)(residual).alarm.sum()


def test_a_learned_band_is_not_left_behind_by_its_own_example():
    """A healthy jump of 6 deviations would freeze the band, and so be an alarm for as long as it lasts."""
    healthy = NOISE[:4000] + np.repeat([0, 6, 0, 0], 1000)
    rule = AdaptiveThreshold.fit(healthy)
    assert rule(healthy).alarm.sum() < 20
    assert rule(NOISE[4000:6000] + np.repeat([0, 12], 1000)).alarm[1000:].mean() > 0.99


@pytest.mark.parametrize("fault", [np.full(20_000, 12.0), np.linspace(0, 24, 20_000)], ids=["lasting", "creeping"])
def test_the_adaptive_band_does_not_swallow_a_fault(fault):
    alarm = AdaptiveThreshold(1, 1.5, 2)(NOISE[:30_000] + np.pad(fault, 5000)).alarm
    assert alarm[15_000:25_000].mean() > 0.999
    assert alarm[:5000].sum() + alarm[25_000:].sum() < 5


def test_the_adaptive_band_is_not_left_where_a_fault_took_it():
    residual = NOISE[:6000] + np.r_[np.zeros(1000), np.linspace(0, 30, 3000), np.zeros(2000)]
    alarm = AdaptiveThreshold(1, 1.5, 10)(residual).alarm
    assert alarm[3500:4000].all() and alarm[4000:].sum() < 3


@pytest.mark.parametrize("widest", [1.2, np.inf])
def test_a_healthy_residual_need_not_lie_at_zero(widest):
    learned = AdaptiveThreshold.fit(50 + NOISE[:2000])
    decision = AdaptiveThreshold(1, widest, learned.drift)(50 + NOISE[2000:5000] + np.repeat([0, 40, 0], 1000))
    assert np.isfinite(decision.threshold).all()
    assert decision.alarm.reshape(3, -1).mean(axis=1) == pytest.approx([0, 1, 0], abs=0.003)


def test_a_masked_sample_is_a_missing_one():
    assert GlrTest()(np.ma.masked_array([1, 99, 1], [0, 1, 0])).shift.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    "make",
    [
        lambda: GlrTest(deviation=0),
        lambda: GlrTest(window=2.5),
        lambda: GlrTest()(np.zeros((3, 2))),
        lambda: GlrTest(deviation="1"),
        lambda: GlrTest(warm_up=None),
        lambda: GlrTest()(["a"]),
        lambda: GlrTest()(1j * NOISE[:9]),
        lambda: GlrTest(window=10)(NOISE[:9], GlrTest(window=50).start()),
        lambda: AdaptiveThreshold(1, 2, 1)(NOISE[:9], {}),
        lambda: AdaptiveThreshold.fit(NOISE[:1000], window=2.5),
        lambda: ConstantThreshold(-1),
        lambda: AdaptiveThreshold(2, 1, 0),
        lambda: AdaptiveThreshold.fit(np.ones(1000)),
    ],
)
def test_bad_settings_are_refused(make):
    with pytest.raises(WindfdiError):
        make()
