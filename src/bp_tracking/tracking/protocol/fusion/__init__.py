"""The step that differs between methods: how one slot's evidence is summed over the network."""

from collections.abc import Iterable, Mapping

from bp_tracking.models import MotionModel, SensorModel
from bp_tracking.tracking.protocol.fusion.base import Fusion
from bp_tracking.tracking.protocol.fusion.flooding import FloodingFusion
from bp_tracking.tracking.protocol.fusion.information import InformationFusion
from bp_tracking.tracking.protocol.fusion.rule import RuleFusion
from bp_tracking.tracking.protocol.fusion.tree import TreeFusion
from bp_tracking.tracking.settings import TREE, Settings

__all__ = ["Fusion", "choose_fusion"]


def choose_fusion(
    sensor: str,
    neighbours: Iterable[str],
    settings: Settings,
    motion: MotionModel,
    roster: Mapping[str, SensorModel],
) -> Fusion:
    """Return the fusion that the settings ask for. Only flooding needs the `roster` of models."""
    if settings.method == "flooding":
        return FloodingFusion(sensor, neighbours, settings, motion, roster)
    if settings.consensus == TREE and settings.method not in ("kcf", "gkcf"):
        return TreeFusion(sensor, settings)
    if settings.is_kalman:
        return InformationFusion(sensor, neighbours, settings)
    return RuleFusion(sensor, neighbours, settings, motion.coupled)
