import json

import pytest

import bp_tracking as bp
from bp_tracking.site import save_site


@pytest.fixture
def surveyable(site, tmp_path):
    site = site.replace(radio={"radius": 13}, survey={"anchors": ["s00", "s02", "s03", "s05"]})
    save_site(site, tmp_path / "site.yaml")
    return tmp_path / "site.yaml"


def test_from_links_to_a_track(cli, surveyable, tmp_path):
    net, run, found = tmp_path / "net", tmp_path / "run", tmp_path / "run" / "sensors.csv"
    assert cli("simulate", surveyable, "--survey", "--out", net)[0] == 0
    assert cli("simulate", surveyable, "--duration", 4, "--out", run)[0] == 0
    with (net / "sensors.csv").open("a") as sensors:
        sensors.write("lost,,,,,\n")
    status, _, log = cli("localize", net, "--out", found, "--force", "--area", "-2,-2,20,12")
    assert (status, "lost cannot be located" in log) == (0, True)

    score = json.loads(cli("evaluate", found, net / "surveyed.csv", "--json")[1])
    assert (score["count"], score["unlocated"]) == (2, 1)
    assert score["rmse"] < 0.2
    assert cli("plot", net, "--estimates", found, "--out", tmp_path / "net.png")[0] == 0

    assert cli("track", run, "--out", tmp_path / "estimates.csv")[0] == 0
    estimates = bp.load_estimates(tmp_path / "estimates.csv")
    assert bp.evaluate(estimates, bp.load_truth(run)).median < 0.4


def test_a_fleet_from_timed_links(cli, tmp_path):
    net, filtered, smoothed = (tmp_path / name for name in ("net", "now.csv", "later.csv"))
    assert cli("simulate", "fleet", "--duration", 3, "--out", net)[0] == 0
    assert (
        cli("localize", net, "--out", filtered, "--smoothed", smoothed, "--range-std", 0.2)[0] == 0
    )
    for file in (filtered, smoothed):
        score = json.loads(cli("evaluate", file, net, "--json")[1])
        assert (score["count"], score["median"] < 0.4) == (30, True)
    assert cli("plot", net, "--estimates", smoothed, "--out", tmp_path / "fleet.png")[0] == 0


@pytest.mark.parametrize(
    ("links", "options", "cause"),
    [
        ("A,X,1", (), "links.csv:2: unknown sensor 'X'"),
        ("A,A,1", (), "links.csv:2: links 'A' to itself"),
        ("A,u,", (), "links.csv:2: no reading"),
        ("A,u,3", (), "1 anchor(s) have links"),
        ("A,u,3", ("--area", "0,0,5"), "--area:"),
        ("A,u,3", ("--sampler", "best"), "--sampler:"),
        ("A,u,3", ("--method", "nbp-sp"), "did you mean 'nbp-st'"),
    ],
)
def test_bad_input_gets_one_message(cli, tmp_path, links, options, cause):
    (tmp_path / "sensors.csv").write_text("id,x,y\nA,0,0\nB,5,0\nC,0,5\nu,,\n")
    (tmp_path / "links.csv").write_text(f"a,b,range\n{links}\n")
    status, _, log = cli("localize", tmp_path, "--out", tmp_path / "out.csv", *options)
    assert (status, cause in log, (tmp_path / "out.csv").exists()) == (2, True, False)
