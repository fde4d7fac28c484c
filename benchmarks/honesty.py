"""How often the 95% ellipse holds the truth, and how large it has to be for that.

Each real recording is tracked three times: with no model, calibrated on all of it with no truth,
and calibrated with the truth of its first fifth. The last four fifths are scored. The stated
deviation is the square root of var_x + var_y, which equals the RMSE for an ideal filter.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import bp_tracking as bp
from benchmarks.accuracy import score_field, score_site
from benchmarks.report import Row, on_all_cores
from benchmarks.scenes import DATA, grid_site

UWB, BLE = 0.85, 0.70
# The constants were chosen on the first five, one floor of calibration with hanyang_los_b3 in view,
# and the default noise of bearings on cnr_aoa_walk. Only the other three are a test of them.
GOALS = {
    "plaza2": UWB,
    "hanyang_los_a1": UWB,
    "isas_walk1": UWB,
    "util_twr_obs": UWB,
    "ble_zigzag": BLE,
    "hanyang_los_b3": UWB,
    "lias_3tags": UWB,
    "miluv_6tags": UWB,
    "ghent_iiot_static": UWB,
    "cnr_aoa_walk": BLE,
}
MODELS = NO_MODEL, NO_TRUTH, WITH_TRUTH = "no model", "calibrated, no truth", "calibrated on truth"
WIDEST = 2.5  # the median stated deviation of a calibrated run, over its RMSE
SIMULATED = 0.90, 0.98
SEEDS = range(5)


class Honesty(NamedTuple):
    rmse: float
    coverage: float
    deviation: float  # the median of those stated

    def __str__(self) -> str:
        return (
            f"{self.rmse:.3f} m; holds {self.coverage:.0%}; "
            f"states {self.deviation / self.rmse:.2f} x its error"
        )


def honesty_of(recording: bp.Recording, **options) -> Honesty:
    """Score the estimates of the last four fifths that come within 2 s after a reading."""
    times, after = recording.observations.times, (4 * recording.start + recording.end) / 5
    estimates = [
        e
        for e in bp.track(recording, **{"method": "central", "check": False, **options}).estimates
        if e.time >= after and e.time - times[times.searchsorted(e.time, "right") - 1] <= 2
    ]
    score = bp.evaluate(estimates, recording.truth)
    deviation = float(np.median([math.sqrt(e.var_x + e.var_y) for e in estimates]))
    return Honesty(score.rmse, score.coverage, deviation)


def score_recording(name: str, how: str) -> Honesty:
    recording, model = bp.load_recording(DATA / "recordings" / name), None
    if how == NO_TRUTH:
        model = bp.calibrate(recording, use_truth=False)
    elif how == WITH_TRUTH:
        model = bp.calibrate(recording, until=(recording.end - recording.start) / 5)
    return honesty_of(recording, model=model)


def with_lasting_errors(
    seed: int, duration: float = 120, rate: float = 20, share: float = 0.8, seconds: float = 3
) -> bp.Recording:
    """Four anchors whose errors of 0.2 m are Gauss-Markov in part, and a model that says so."""
    noise = {"components": [{"std": 0.2}], "correlated_share": share, "correlation_time": seconds}
    site = grid_site(2, 2, seed, period=1 / rate)
    site = site.replace(
        model={"measurements": {"range": {"noise": noise}}},
        simulation=site.simulation.replace(noise={"components": [{"std": 1e-4}]}),
    )
    exact, generator = bp.simulate(site, duration=duration), np.random.default_rng(seed)
    lasting = {sensor.id: generator.normal() for sensor in site.sensors}
    kept, readings = math.exp(-1 / (rate * seconds)), []
    for reading in exact.observations:
        change, white = generator.normal(size=2)
        own = kept * lasting[reading.sensor] + math.sqrt(1 - kept**2) * change
        lasting[reading.sensor] = own
        error = 0.2 * (math.sqrt(share) * own + math.sqrt(1 - share) * white)
        readings.append(reading._replace(values=(abs(reading.values[0] + error),)))
    return bp.Recording(exact.sensors, readings, exact.truth, site=exact.site)


def _lasting(seed: int, method: str) -> tuple[float, float]:
    return honesty_of(with_lasting_errors(seed), method=method)[:2]


def _simulated_row(what: str, results: list[tuple[float, float]]) -> Row:
    rmse, coverage = np.mean(results, axis=0)
    is_met = bool(SIMULATED[0] <= coverage <= SIMULATED[1])
    return Row(what, f"{rmse:.3f} m; holds {coverage:.1%}", "90 to 98%", is_met)


def measure() -> Iterator[Row]:
    for name in ("warehouse", "tunnel"):
        yield _simulated_row(name, on_all_cores(score_site, [name] * len(SEEDS), SEEDS))
    for method in ("central", "kalman"):
        results = on_all_cores(_lasting, SEEDS, [method] * len(SEEDS))
        yield _simulated_row(f"lasting errors, {method}", results)
    if not DATA.is_dir():
        yield Row("recordings", f"not run: set BP_TRACKING_DATA, as {DATA} does not exist")
        return
    yield _simulated_row("field", on_all_cores(score_field, SEEDS))
    for name, goal in GOALS.items():
        results = on_all_cores(score_recording, [name] * len(MODELS), MODELS)
        for how, result in zip(MODELS, results, strict=True):
            is_narrow = how == NO_MODEL or result.deviation < WIDEST * result.rmse
            wanted = f"{goal:.0%}" + f"; {WIDEST} x" * (how != NO_MODEL)
            yield Row(f"{name}, {how}", str(result), wanted, result.coverage >= goal and is_narrow)
