import pytest

import bp_tracking as bp
from benchmarks.scenes import pooled
from bp_tracking.localization.moving import frames
from bp_tracking.simulation import layouts


def test_smoothed_beats_filtered_beats_repeated():
    scores = []
    for seed in range(4):
        layout, truth = layouts.roaming(seed, layouts.grid_of_anchors(), 5, 15, radius=20)
        moving = bp.localize(layout.network, layout.given)
        repeated = bp.localize(layout.network, layout.given, method="repeated-nbp")
        kinds = (moving.smoothed, moving.positions, repeated.positions)
        scores.append([bp.evaluate_positions(positions, truth) for positions in kinds])
    smoothed, filtered, repeated = map(pooled, zip(*scores, strict=True))
    assert smoothed < filtered < repeated


def test_mixtures_and_censoring_cut_traffic_as_in_table_4_1():
    layout, truth = layouts.roaming(0, layouts.FIVE_ANCHORS, 10, 2, radius=40)
    plain, thrifty = (
        bp.localize(layout.network, layout.given, variant=bp.Variant(particles=400, **choices))
        for choices in ({"transmit": "beliefs", "censor": False}, {})
    )
    assert plain.scalars == pytest.approx(10 * 2 * 2400, rel=0.05)
    assert thrifty.scalars < 0.05 * plain.scalars
    errors = [bp.evaluate_positions(each.smoothed, truth).median for each in (plain, thrifty)]
    assert errors[1] < 1.3 * errors[0]


def test_a_node_that_outruns_its_top_speed_is_found_again():
    anchors = {"A": (0, 0), "B": (30, 0), "C": (0, 30), "D": (30, 30)}
    course = [(5, 5), (5.5, 5), (25, 20), (25, 20.5)]
    links = [
        bp.Link("u", name, ((x - ax) ** 2 + (y - ay) ** 2) ** 0.5, float(time))
        for time, (x, y) in enumerate(course)
        for name, (ax, ay) in anchors.items()
    ]
    network = bp.Network([*(bp.Node(n, *xy) for n, xy in anchors.items()), bp.Node("u")], links)
    last = bp.localize(network, bp.Assumptions(range_std=0.2), top_speed=1).positions[-1]
    assert (last.x, last.y) == pytest.approx(course[-1], abs=0.3)


def test_readings_taken_in_turn_fall_into_frames():
    links = [bp.Link("u", n, 1.0, t + 0.1 * k) for t in range(3) for k, n in enumerate("ABC")]
    assert [(time, len(frame)) for time, frame in frames(links)] == [(0.2, 3), (1.2, 3), (2.2, 3)]
