"""The built-in methods, listed without importing any of them."""

from typing import NamedTuple


class Entry(NamedTuple):
    reference: str
    summary: str
    default: bool = False  # runs with no --method, wherever the data suits it


# Where two methods report one fault, the one listed first gives its description.
BUILT_IN = {
    "observer-bank": Entry(
        "_observer_bank:ObserverBank", "fast controller logs: sensors, pitch actuators, converter, drive train", True
    ),
    "current-signature": Entry(
        "_current_signature:CurrentSignature", "three-phase currents: windings, converters, bearing, grid", True
    ),
    "fast-fleet": Entry("_fast_fleet:FastFleet", "a farm's fast logs: each turbine against its neighbours", True),
    "fleet": Entry("_fleet:Fleet", "a farm's 10-minute data: each turbine against its neighbours", True),
    "normal-behaviour": Entry(
        "_normal_behaviour:NormalBehaviour", "10-minute data: each signal against its turbine's own past", True
    ),
    "sensor-checks": Entry("_sensor_checks:SensorChecks", "any data: stuck, out of range, disagreeing twins", True),
    "signal-analysis": Entry("_signal_analysis:SignalAnalysis", "Cohal and Mirea 2017: means, spectra, correlation"),
    "reference-model": Entry("_reference_model:ReferenceModel", "Nazir et al. 2015: LMI filter and GLR test"),
    "kalman-observer": Entry("_kalman_observer:KalmanObserver", "Nazir's baseline: an observer with a Kalman filter"),
    "dynamic-network": Entry("_dynamic_network:DynamicNetwork", "Talebi et al. 2014: locally recurrent networks"),
    "fuzzy": Entry("_fuzzy:Fuzzy", "Simani et al. 2017: Takagi–Sugeno estimators"),
    "narx": Entry("_narx:Narx", "Simani et al. 2017: NARX networks"),
    "nlga": Entry("_nlga:Nlga", "Simani et al. 2017: adaptive filters decoupled from the wind"),
    "cusum": Entry("_cusum:Cusum", "Simani's baseline: CUSUM on groups of like turbines"),
    "interval-parity": Entry("_interval_parity:IntervalParity", "Simani's baseline: interval parity equations"),
    "ica-attention": Entry("_ica_attention:IcaAttention", "Stallon et al. 2024: ICA and an attention classifier"),
}
