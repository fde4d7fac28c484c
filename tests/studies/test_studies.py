import csv

import networkx as nx
import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats

from benchmarks.scenes import run
from bp_tracking.consensus import RULES, run_together
from bp_tracking.models import View
from bp_tracking.simulation import SimulatedNetwork
from bp_tracking.studies import NAMES, laplacian, line_nbp
from bp_tracking.studies.bootstrap import MatrixConsensus, exact, follow
from bp_tracking.studies.paper_rules import paper_rules
from bp_tracking.studies.report import write_results
from bp_tracking.studies.running import load_study
from bp_tracking.studies.scenes import field, pursuit, wander
from bp_tracking.studies.study import GEOMETRIC, RMS, Claim, Panel, Results, Sample, interval, rms


def table_of(values, **options):
    samples = (Sample("p", "s", 1, value) for value in values)
    return Results([Panel("p", "", "", "", **options)], len(values), samples)


def test_the_interval_of_a_mean_is_students():
    values = np.random.default_rng(0).exponential(size=12)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert interval(table_of(values)("p", "s", 1)) == pytest.approx((values.mean(), *expected))
    for pooling, mean in ((RMS, rms), (GEOMETRIC, stats.gmean)):
        assert table_of(values, pooling=pooling)("p", "s", 1)[0] == pytest.approx(mean(values))


@pytest.mark.parametrize(
    ("x", "high", "verdict"),
    [(1, 3, "agrees"), (1, 2.1, "not settled"), (1, 1, "differs"), (7, 3, "not run")],
)
def test_a_verdict_needs_the_whole_interval(x, high, verdict):
    assert Claim("", "", table_of([1.8, 2, 2.2])("p", "s", x), high=high).verdict == verdict


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_as_a_matrix_is_the_rule_sensor_by_sensor(rule):
    graph = field(0, 25, 1).site.neighbours()
    local = np.random.default_rng(0).normal(size=(25, 7))
    expected = run_together(RULES[rule], graph, dict(zip(sorted(graph), local, strict=True)), 6)
    found = MatrixConsensus(RULES[rule], graph, 6, seed=0)(local[None])[0]
    assert found == pytest.approx(np.array([expected[name] for name in sorted(graph)]))


def test_the_bootstrap_filter_errs_about_as_much_as_real_sensors():
    ours, theirs = [], []
    for scene in (field(seed, 25, 30) for seed in range(4)):
        found = [e[2:4] for r in run(scene.recording, method="central") for e in r.estimates]
        theirs += np.hypot(*(found - scene.paths["target"][1:, :2]).T).tolist()
        ours += follow(scene, exact).agreed[:, 0].tolist()
    assert np.median(ours) == pytest.approx(np.median(theirs), rel=0.15)


def test_the_wandering_target_keeps_its_speed_and_to_the_square():
    paths = np.array([wander(100, 5, 1, 50, seed) for seed in range(10)])
    assert np.hypot(paths[..., 2], paths[..., 3]) == pytest.approx(5)
    assert 0 < paths[..., :2].min() < 20 < 80 < paths[..., :2].max() < 100
    pushes = np.linalg.norm(np.diff(paths[..., 2:], axis=1), axis=2)
    assert 0.5 < np.mean(pushes**2) < 1  # within the two axes' variance of eq. 28


def test_the_scalars_that_a_study_counts_bound_what_real_sensors_send():
    scene, sizes = pursuit(0, slots=4, particles=200), []

    def count(message):
        if message.slot == 4 and message.tally:
            sizes.extend(
                len(e.terms) for e in message.tally.evidence.values() if e.terms is not None
            )

    site = scene.site.replace(tracking=scene.site.tracking.replace(compression="laplacian"))
    recording = scene.recording
    list(SimulatedNetwork(site, on_send=count).run(recording.observations, 20, recording.end))
    counted = laplacian._Fusion(scene, "laplacian", 30, laplacian.ON_TREE).scalars
    assert counted / 4 < sum(sizes) / 25 <= counted


@pytest.mark.parametrize("edges", ["ab bc ca cd", "ab bc cd"], ids=["loop", "bipartite"])
def test_the_papers_rates_are_those_of_equations_9_and_16(edges):
    graph = nx.from_edgelist(edges.split())
    rules = paper_rules(graph)
    standard, metropolis = (
        MatrixConsensus(rules[name], graph, 2, 0)(np.eye(4)[None])[0] / 4
        for name in ("standard", "metropolis")
    )
    is_loop = "ca" in edges
    assert standard[0, 1] == pytest.approx(1 / 3 if is_loop else 1 / 2)
    assert metropolis[0, 1] == pytest.approx(1 / 2 if is_loop else 1 / 3)


def test_the_fields_likelihood_is_equation_29_with_no_floor():
    distances = np.array([19.0, 10, 14.5, 25, 40])
    found = field(0, 25, 1).log_likelihood((20.0,), View(distances, 0 * distances))
    expected = np.log(stats.norm.pdf(20 - distances[:, None], (1, 10)) @ (0.9, 0.1))
    assert found - found[0] == pytest.approx(expected - expected[0])


def test_on_a_line_the_exact_beliefs_are_those_of_least_squares_and_nbp_comes_near():
    """With anchors this far off, each node's mirror image is outside, and all is Gaussian."""
    generator, truth = np.random.default_rng(0), np.array([6.0, 9, 12, 15, 1, 1, 19, 19])
    is_linked = np.eye(8, k=4) + np.eye(8, k=-4) > 0
    is_linked[:4, :4] = True
    line = line_nbp.draw_line(truth, np.arange(8) >= 4, is_linked, None, generator)
    exact_beliefs = line_nbp.exact_beliefs_of_four(line)
    means = exact_beliefs @ line_nbp.PLACES
    variance = line_nbp.STD**2 * np.linalg.inv(5 * np.eye(4) - 1)[0, 0]
    assert exact_beliefs @ line_nbp.PLACES**2 - means**2 == pytest.approx([variance] * 4, rel=0.02)
    found = line_nbp.reweighted_beliefs(line, 0.5, generator)
    assert found @ line_nbp.PLACES == pytest.approx(means, abs=0.1)


@pytest.mark.parametrize("name", NAMES)
def test_every_study_runs_and_reports(name, tmp_path):
    study = load_study(name)
    trials = [[sample for part in study.parts for sample in part(seed, True)] for seed in (0, 1)]
    assert [sample[:3] for sample in trials[0]] == [sample[:3] for sample in trials[1]]
    assert trials[0] != trials[1]
    samples = trials[0] + trials[1]
    table = Results(study.panels, 2, samples)
    report = write_results(name, study, table, "a command", tmp_path)
    verdicts = [claim.verdict for claim in study.claims(table)]
    assert verdicts.count("not run") <= len(verdicts) / 2
    assert report.count("| not settled |") == verdicts.count("not settled") > 0
    assert report.partition("## Departures")[2].count("\n- ") == 1 + len(study.departures) > 1
    assert np.isfinite([sample.value for sample in samples]).all()
    assert imread(tmp_path / f"{name}.png").std() > 0.05
    # One trial, counted twice, has intervals of no width, which settle the claims.
    settled = Results(study.panels, 2, 2 * trials[0])
    report = write_results(name, study, settled, "a command", tmp_path)
    verdicts = [claim.verdict for claim in study.claims(settled)]
    assert report.count("| agrees |") == verdicts.count("agrees") > 0


def test_reproduce_gives_the_same_on_any_number_of_cores_and_overwrites_nothing(cli, tmp_path):
    command = ("reproduce", "disagreement", "--quick", "--trials", 2, "--out")
    for jobs in (1, 2):
        status, output, _ = cli(*command, tmp_path / str(jobs), "--jobs", jobs)
        assert (status, "| Verdict |" in output) == (0, True)
    one, two = ((tmp_path / name / "results.csv").read_text() for name in "12")
    assert one == two
    rows = list(csv.DictReader(one.splitlines()))
    assert all(float(r["low"]) <= float(r["value"]) <= float(r["high"]) for r in rows)
    assert cli(*command, tmp_path / "1")[0] != 0
