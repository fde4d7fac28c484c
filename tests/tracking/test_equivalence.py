"""Distributed methods against the central filter."""

import numpy as np
import pytest
from graphs import connected_graphs, named
from hypothesis import given, settings
from hypothesis import strategies as st

import bp_tracking as bp
from benchmarks.scenes import grid_site, run, score
from bp_tracking.consensus import RULES
from bp_tracking.simulation import SimulatedNetwork


@settings(max_examples=25)
@given(connected_graphs(), st.integers(0, 1000), st.booleans())
def test_bp_tree_and_flooding_equal_central_on_random_graphs(graph, seed, silence):
    site = grid_site(3, 3, seed, targets=2, particles=101)
    site = site.replace(
        sensors=[sensor.replace(position_std=0.1) for sensor in site.sensors[: len(graph)]],
        radio={"links": list(named(graph).edges)},
        model=site.model.replace(detection=site.model.detection.replace(silence=silence)),
    )
    recording = bp.simulate(site, duration=2)
    central = {report.time: report.estimates for report in run(recording, method="central")}
    assert any(central.values())
    for method in ("dpf", "flooding"):
        reports = run(recording, method=method)
        assert len(reports) == len(central) * len(graph)
        assert all(report.estimates == central[report.time] for report in reports)


@pytest.mark.parametrize("rule", RULES)
def test_the_papers_rules_agree_exactly_and_track(recording, rule):
    result = score(run(recording, consensus=rule), recording, skip=1)
    assert result.disagreement == 0
    assert result.rmse < 0.4


def test_bp_on_a_tree_is_the_central_filter():
    recording = bp.simulate(grid_site(5, 1, particles=200), duration=3)
    central, propagated = (
        run(recording, **o) for o in ({"method": "central"}, {"consensus": "bp"})
    )
    assert {r.estimates for r in propagated} == {r.estimates for r in central}


def test_too_few_iterations_cost_certainty(recording):
    few, many = (
        np.mean(
            [
                e.var_x
                for r in run(recording, consensus="standard", iterations=n)
                for e in r.estimates
            ]
        )
        for n in (1, 30)
    )
    assert few > 2 * many


def test_bp_tree_sends_at_most_two_messages_a_slot_and_no_vector_when_it_saw_nothing():
    recording, sent = bp.simulate(grid_site(6, 3, particles=100), duration=4), []
    network = SimulatedNetwork(recording.site, on_send=sent.append)
    list(network.run(recording.observations, recording.start, recording.end))
    steady = [message for message in sent if message.slot == 10]
    assert len(steady) <= 2 * 18
    assert any(message.tally and not message.tally.evidence for message in steady)
