"""How targets move and what sensors read. To add a model, see docs/extending.md."""

from bp_tracking.models.bearing import BearingModel
from bp_tracking.models.count import CountModel
from bp_tracking.models.detection import Detection
from bp_tracking.models.elevation import ElevationModel
from bp_tracking.models.height import HeightModel
from bp_tracking.models.linear_motion import LinearMotion, Pursuit
from bp_tracking.models.measurement import MeasurementModel, View
from bp_tracking.models.model import Model, SensorModel
from bp_tracking.models.motion import ConstantVelocity, MotionModel
from bp_tracking.models.noise import Component, Noise
from bp_tracking.models.observation import Observation, Placement
from bp_tracking.models.position import PositionModel
from bp_tracking.models.range import RangeModel
from bp_tracking.models.range_difference import RangeDifferenceModel
from bp_tracking.models.rss import RssModel
from bp_tracking.models.vertical_motion import VerticalMotion

__all__ = [
    "BearingModel",
    "Component",
    "ConstantVelocity",
    "CountModel",
    "Detection",
    "ElevationModel",
    "HeightModel",
    "LinearMotion",
    "MeasurementModel",
    "Model",
    "MotionModel",
    "Noise",
    "Observation",
    "Placement",
    "PositionModel",
    "Pursuit",
    "RangeDifferenceModel",
    "RangeModel",
    "RssModel",
    "SensorModel",
    "VerticalMotion",
    "View",
]
