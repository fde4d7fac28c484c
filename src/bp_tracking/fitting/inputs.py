"""Everything in a recording that a fit can use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bp_tracking.fitting.factors.links import SensorLink
from bp_tracking.fitting.factors.odometry import OdometryLog
from bp_tracking.fitting.factors.truth import Reference
from bp_tracking.fitting.readings import ReadingTable
from bp_tracking.models import Model


@dataclass(frozen=True)
class FitInputs:
    """`model` is what is believed before the fit. Truth and odometry are by target."""

    table: ReadingTable
    model: Model
    truth: Mapping[str, Reference] = field(default_factory=dict)
    odometry: Mapping[str, OdometryLog] = field(default_factory=dict)
    links: Mapping[str, Sequence[SensorLink]] = field(default_factory=dict)  # by kind
    dimensions: int = 2
