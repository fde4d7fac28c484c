"""Creates the objects by which a site's radios locate themselves."""

from collections.abc import Iterable

from bp_tracking.errors import InputError
from bp_tracking.localization.plan import SurveyPlan, make_survey_plan
from bp_tracking.localization.surveyor import FleetMember, Surveyor
from bp_tracking.site.schema import Site

_MIN_TIMEOUT = 1.0  # seconds; a process with many sensors is busy for a while in each round


def survey_plan(site: Site) -> SurveyPlan:
    """Return what a site's radios must agree on for a survey, or say why there can be none."""
    survey, nodes, dimensions = site.survey, site.nodes(), site.tracking.dimensions
    anchors = {node.id: node for node in nodes if node.point}
    try:
        if site.tracking.method != "dpf" and not survey.robots:
            raise InputError("only method dpf keeps each sensor's position to itself")
        if survey.robots and dimensions == 3:
            raise InputError("a fleet locates itself only in the plane; use two dimensions")
        if len(anchors) == len(nodes):
            raise InputError("every position is known; list a few sensors under survey.anchors")
        graph = {node.id: anchors for node in nodes} if survey.robots else site.neighbours()
        given = survey.assumptions(None if survey.robots else site.radio.radius)
        known, seed = list(anchors.values()), site.tracking.seed
        return make_survey_plan(survey.kind, given, known, graph, seed, dimensions=dimensions)
    except InputError as error:
        raise InputError(f"site {site.name!r} cannot be surveyed: {error}") from None


def surveyors(site: Site, names: Iterable[str], birth: int) -> list[Surveyor]:
    """Create the named sensors' surveyors. `birth` tells this start from an earlier one."""
    plan, graph, nodes = survey_plan(site), site.neighbours(), {n.id: n for n in site.nodes()}
    listen, timeout = site.survey.listen, max(site.tracking.patience, _MIN_TIMEOUT)
    return [
        Surveyor(nodes[name], graph[name], plan, listen=listen, timeout=timeout, birth=birth)
        for name in names
    ]


def fleet_members(site: Site, names: Iterable[str]) -> list[FleetMember]:
    """Create the named members of a fleet.

    Who is near changes, so every robot listens to everybody, and every anchor to the robots.
    """
    plan, nodes, survey = survey_plan(site), {n.id: n for n in site.nodes()}, site.survey
    return [
        FleetMember(
            nodes[name],
            survey.robots if nodes[name].point else nodes.keys() - {name},
            plan,
            period=site.tracking.period,
            top_speed=survey.top_speed,
        )
        for name in names
    ]
