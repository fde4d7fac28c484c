"""Working on many targets at once changes no bit of any one's result."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bp_tracking as bp
from benchmarks.flights import lifted
from benchmarks.scenes import grid_site
from bp_tracking.draws import Draws


@given(st.integers(1, 5), st.integers(1, 40), st.integers(1, 3))
def test_streams_side_by_side_draw_what_each_would_alone(streams, each, rows):
    def drawn(draws, count, columns):
        parts = draws.bits(count)[None], draws.normal(rows, count)
        return np.vstack([*parts, draws.antithetic_normal(rows, count)]), draws.normal_at(
            columns, count
        )

    columns = np.flatnonzero(np.random.default_rng(each).random(streams * each) < 0.4)
    joint = Draws.side_by_side([Draws(0, "tag", n) for n in range(streams)])
    alone = [
        drawn(Draws(0, "tag", n), each, columns[columns // each == n] % each)
        for n in range(streams)
    ]
    for found, parts in zip(
        drawn(joint, streams * each, columns), zip(*alone, strict=True), strict=True
    ):
        assert np.array_equal(found, np.hstack(parts))


@pytest.mark.parametrize("kind", [None, "range", "range_difference"])
def test_a_target_in_a_crowd_is_tracked_as_it_would_be_alone(kind):
    site = grid_site(3, 2, targets=4, particles=5001, method="central")  # more than one block
    site = lifted(site, kind) if kind else site
    recording = bp.simulate(site, duration=2)
    # A jump makes one target redraw particles, and a gap leaves another without weights.
    readings = [
        o._replace(target={"t0": "t1", "t1": "t0"}.get(o.target, o.target)) if o.time > 1.6 else o
        for o in recording.observations
        if not (o.target == "t2" and 0.6 < o.time < 1)
    ]

    def estimates(targets):
        own = [o for o in readings if o.target in targets]
        (centre,) = site.trackers()
        centre.step(0, 0)
        for reading in own:
            centre.observe(reading)
        return [e for report in centre.step(1.85, 0).reports for e in report.estimates]

    crowd = estimates({"t0", "t1", "t2", "t3"})
    for target in ("t0", "t2", "t3"):
        assert [e for e in crowd if e.target == target] == estimates({target}) != []
