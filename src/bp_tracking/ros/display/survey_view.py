"""What the station knows of radios that locate themselves."""

import math
from collections import Counter
from collections.abc import Sequence

from bp_tracking.api.localization import as_estimates
from bp_tracking.localization.network import Position
from bp_tracking.site import Site
from bp_tracking.site.schema import FLEET
from bp_tracking.tracking import Report
from bp_tracking.wire.survey import SEARCHING


class SurveyView:
    """Keeps the position that each radio last published, and the radios that it is linked to."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._reported = -math.inf
        self.positions: dict[str, Position] = {}
        self.linked: dict[str, Sequence[str]] = {}

    def add(self, position: Position, linked: Sequence[str]) -> Report | None:
        """Return a fleet's frame once it is complete, or a later one has begun."""
        robots, time = self._site.survey.robots, position.time or 0.0
        report = self._frame(before=time) if position.id in robots else None
        self.positions[position.id], self.linked[position.id] = position, linked
        if robots and all(
            self.positions.get(name, position._replace(time=None)).time == time for name in robots
        ):
            return self._frame(before=math.inf) or report
        return report

    def has_settled(self, sensor: str) -> bool:
        """Say whether a sensor has finished its search, with or without success."""
        return sensor in self.positions and self.positions[sensor].status != SEARCHING

    def settled(self) -> list[Position]:
        """Return what a survey of sensors that stand still has found."""
        names = () if self._site.survey.robots else filter(self.has_settled, self.positions)
        return [self.positions[name]._replace(time=None) for name in names]

    def describe(self) -> str:
        """Return the status line of a survey that is under way."""
        counts = Counter(position.status for position in self.positions.values())
        spreads = [p.std for p in self.positions.values() if p.std > 0]
        text = ", ".join(f"{count} {status}" for status, count in sorted(counts.items()))
        return f"survey: {text or 'listening'}" + (
            f", widest {max(spreads):.2f} m" if spreads else ""
        )

    def _frame(self, before: float) -> Report | None:
        robots = [self.positions[n] for n in self._site.survey.robots if n in self.positions]
        time = max((robot.time or 0.0 for robot in robots), default=-math.inf)
        if time == self._reported or not -math.inf < time < before:
            return None
        self._reported = time
        estimates = tuple(as_estimates(robot for robot in robots if robot.time == time))
        return Report(FLEET, time, estimates, {})
