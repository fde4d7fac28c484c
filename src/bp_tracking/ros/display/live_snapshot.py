"""A running site as a snapshot, for RViz and for the browser alike."""

from collections import defaultdict
from collections.abc import Sequence

from bp_tracking.ros.display.overview import Overview
from bp_tracking.ros.display.survey_view import SurveyView
from bp_tracking.scene.snapshot import Condition, Snapshot
from bp_tracking.site import Site


def live_snapshot(
    site: Site, links: Sequence[tuple[str, str]], overview: Overview, survey: SurveyView
) -> Snapshot:
    """Return what the reports tell. `links` are the site's, of which those that work are kept."""
    alive, holders = overview.alive(), defaultdict(list)
    speaker = None if site.sensors[0].id in (names := site.tracker_names()) else names[0]
    conditions = {}
    for sensor in site.sensors:  # with a centre or a fleet, one reports for all
        absent = Condition.SILENT if overview.latest else Condition.AWAITED
        conditions[sensor.id] = Condition.WELL if (speaker or sensor.id) in alive else absent
    for name, report in alive.items() if site.tracking.is_nearby else ():
        for estimate in report.estimates:
            holders[estimate.target].append(name)
    radios = survey.linked if site.survey.robots else {}
    return Snapshot(
        conditions,
        links=[(a, b) for a, b in links if b in alive and a in alive[b].neighbours and a in alive],
        tree=[(name, report.parent) for name, report in alive.items() if report.parent in alive],
        trails=overview.trails,
        truth=overview.truth,
        holders=holders,
        surveyed=survey.positions,
        ranging=[(a, b) for a, linked in radios.items() for b in linked],
    )
