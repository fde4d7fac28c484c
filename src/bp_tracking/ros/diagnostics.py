"""What a node says of its own health, on /diagnostics and on the console."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

_LASTING = 4.0  # seconds that a transient problem must last before it is logged
_REPEAT_AFTER = 60.0  # seconds until the same problem is logged again
_NAMED = 3  # parts that one line names
_VARYING = re.compile(r"\[.*\]|(?<![\w.])[-+]?\d[\d.,e+-]*")


@dataclass(frozen=True)
class Health:
    """The state of one part of a site, such as a sensor, in sentences.

    `transients` are warnings that are normal for a moment, such as waiting for a neighbour.
    """

    part: str
    hardware: str
    errors: Sequence[str] = ()
    warnings: Sequence[str] = ()
    transients: Sequence[str] = ()
    values: Mapping[str, object] = field(default_factory=dict)

    @property
    def problems(self) -> list[str]:
        """Everything that is wrong, the gravest first."""
        return [*self.errors, *self.warnings, *self.transients]


class ProblemLog:
    """Chooses the console's lines, so that a problem is said at once but not every second.

    Problems that differ only in their numbers, or in a list in square brackets, count as the same.
    All the parts that have one share a line.
    """

    def __init__(self) -> None:
        self._since: dict[tuple[str, str], float] = {}  # by part and problem
        self._logged_at: dict[str, float] = {}
        self._blamed: set[str] = set()

    def lines(self, healths: Iterable[Health], now: float) -> Iterator[tuple[str, str]]:
        """Take the present state, and yield a severity and a text for each new line."""
        since, well = {}, []
        found: dict[str, list[tuple[Health, str]]] = defaultdict(list)
        for health in healths:
            well += [health.part] * (health.part in self._blamed and not health.problems)
            for problem in health.problems:
                key = health.part, gist(problem)
                since[key] = self._since.get(key, now)
                if problem not in health.transients or now - since[key] >= _LASTING:
                    found[key[1]].append((health, problem))
        self._since = since
        self._logged_at = {k: at for k, at in self._logged_at.items() if now - at < _REPEAT_AFTER}
        for kind, cases in found.items():
            if now - self._logged_at.get(kind, -math.inf) >= _REPEAT_AFTER:
                self._logged_at[kind] = now
                parts, (health, problem) = [health.part for health, _ in cases], cases[0]
                self._blamed.update(parts)
                severity = "error" if problem in health.errors else "warning"
                yield severity, f"{named_briefly(parts)}: {problem}"
        if well:
            self._blamed.difference_update(well)
            yield "info", f"{named_briefly(well)}: OK again"


def gist(problem: str) -> str:
    """Return what stays the same about a problem from one second and one part to the next."""
    return _VARYING.sub("", problem)


def named_briefly(parts: Sequence[str]) -> str:
    """Name the first few parts, and count the rest."""
    parts = list(dict.fromkeys(parts))
    more = f" and {len(parts) - _NAMED} more" if len(parts) > _NAMED else ""
    return ", ".join(parts[:_NAMED]) + more


def clock_problem(whose: str, offset: float, advice: str) -> str:
    """Say that somebody's stamps are `offset` seconds ahead of this node's clock."""
    side = "ahead" if offset > 0 else "behind"
    return f"{whose} stamps are {abs(offset):.1f} s from my clock ({side}); {advice}"
