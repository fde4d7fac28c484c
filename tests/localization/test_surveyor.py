"""The live objects, over a radio that loses, reorders and serializes their packets."""

import heapq
import itertools
import random
from collections import Counter

import numpy as np
import pytest

import bp_tracking as bp
from benchmarks.scenes import grid_site
from bp_tracking.localization.default import run_nodes, with_images
from bp_tracking.localization.locator import PARTICLES
from bp_tracking.simulation.radios import simulate_network
from bp_tracking.site.radios import survey_plan, surveyors
from bp_tracking.wire.cdr import CODEC
from bp_tracking.wire.survey import read_survey, write_survey

SITE = grid_site(3, 3).replace(
    radio={"radius": 13}, survey={"anchors": ["s00", "s02", "s06", "s08"], "range_std": 0.1}
)
NETWORK, _ = simulate_network(SITE, 0)


def run(loss=0.0, lives=(), tamper=lambda message, chance: None, site=SITE):
    """`lives` are (sensor, start, stop), for those that do not run throughout."""
    chance, order, radios = random.Random(0), itertools.count(), {}
    lives = [*lives, *((s.id, 0, None) for s in site.sensors if s.id not in [n for n, *_ in lives])]
    events = [(start, next(order), name, "start") for name, start, _ in lives]
    events += [(stop, next(order), name, "stop") for name, _, stop in lives if stop]
    alarms, links, axes = {}, simulate_network(site, 0)[0].links, site.tracking.dimensions
    heapq.heapify(events)
    while events:
        time, birth, name, event = heapq.heappop(events)
        assert time < 200
        if event == "start":
            (radios[name],) = surveyors(site, [name], birth)
            for a, b, value, _ in links:
                if a == name:
                    radios[name].observe(bp.Observation(0, a, b, "range", (value,)))
        elif event == "stop":
            del radios[name]
        if name not in radios or (event == "alarm" and alarms[name] != time):
            continue
        if not isinstance(event, str):
            radios[name].receive(event)
        for envelope in radios[name].step(time, time):
            for other in radios[name].neighbours:
                message = write_survey(CODEC, envelope, axes)
                tamper(message, chance)
                if chance.random() >= loss:
                    arrival = time + chance.uniform(0.001, 0.01)
                    heapq.heappush(
                        events, (arrival, next(order), other, read_survey(message, axes))
                    )
        if (wait := radios[name].wakes_in) is not None:
            alarms[name] = time + wait + 1e-6
            heapq.heappush(events, (alarms[name], next(order), name, "alarm"))
    return radios


def worst_error(radios):
    true = {sensor.id: (sensor.x, sensor.y) for sensor in SITE.sensors}
    return max(np.hypot(*np.subtract(r.position[1:3], true[name])) for name, r in radios.items())


@pytest.fixture(scope="module")
def offline():
    return run_nodes(NETWORK, survey_plan(SITE), PARTICLES)[0].positions


def test_lossy_links_give_the_offline_result(offline):
    radios = run(loss=0.2)
    assert np.allclose([radios[p.id].position[1:6] for p in offline], [p[1:6] for p in offline])
    assert sum((radio.counters for radio in radios.values()), Counter()) == {}
    assert worst_error(radios) < 0.25


@pytest.mark.parametrize("dies_at", [0.1, 2.1, 2.6])
def test_the_others_finish_when_a_neighbour_dies(dies_at):
    radios = run(lives=[("s04", 0, dies_at)])
    assert len(radios) == 8
    assert worst_error(radios) < 0.4


def test_a_restart_begins_a_new_survey(offline):
    radios = run(lives=[("s04", 0, 2.3), ("s04", 20, None)])
    assert np.allclose([radios[p.id].position[1:6] for p in offline], [p[1:6] for p in offline])


def test_heights_are_found_over_lossy_links_as_they_are_offline():
    """The anchors are on one ceiling, so both sides are weighed and the mirror image is kept."""
    heights = [5, 1, 5, 2, 0, 3, 5, 1.5, 5]
    site = SITE.replace(
        sensors=[sensor.replace(z=z) for sensor, z in zip(SITE.sensors, heights, strict=True)],
        radio={"radius": 24},
        tracking={"dimensions": 3},
    )
    network, _ = simulate_network(site, 0)
    assert [node.z for node in network.nodes if not node.point] == [None] * 5
    offline = with_images(network, *run_nodes(network, survey_plan(site), PARTICLES)).positions
    radios = run(loss=0.1, site=site)
    assert sum((radio.counters for radio in radios.values()), Counter()) == {}
    for expected in offline:
        found = radios[expected.id].position
        assert np.allclose([found.point, *found.covariance], [expected.point, *expected.covariance])
    middle = radios["s04"].position
    assert middle.status == "mirror"
    assert sorted(z for *_, z in middle.candidates) == pytest.approx([0, 10], abs=0.4)


def test_nonsense_is_counted_and_asked_for_again():
    def tamper(message, chance):
        field = getattr(message, chance.choice(["bounds", "mixture", "particles", "sums"]))
        if len(field) and chance.random() < 0.1:
            field[chance.randrange(len(field))] = chance.choice([np.nan, np.inf, -1e300])

    radios = run(tamper=tamper)
    assert all(radio.counters["dropped_malformed"] for radio in radios.values())
    assert worst_error(radios) < 0.25
