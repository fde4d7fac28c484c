"""What a check reports."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

FindingKind = Literal[
    "units", "swapped", "clock", "frame", "moved", "offset",
    "frozen", "sentinel", "ids", "misfit", "geometry",
]  # fmt: skip
_GRAVITY = get_args(FindingKind)


@dataclass(frozen=True)
class Finding:
    """One thing that does not fit, and how to mend it. A fatal one makes results nonsense."""

    kind: FindingKind
    message: str
    sensors: tuple[str, ...] = ()
    targets: tuple[str, ...] = ()
    is_fatal: bool = False

    def __str__(self) -> str:
        return f"{self.kind}: {self.message}"


def gravest_first(findings: Iterable[Finding]) -> list[Finding]:
    """Sort the findings. Those that are equally grave keep their order."""
    return sorted(findings, key=lambda each: (not each.is_fatal, _GRAVITY.index(each.kind)))
