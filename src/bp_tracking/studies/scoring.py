"""One run of a static localization method, scored."""

from bp_tracking.api.localization import evaluate_positions, localize
from bp_tracking.evaluation.metrics import Score
from bp_tracking.localization.thesis.variant import Variant
from bp_tracking.simulation.layouts import NetworkScene


def located(scene: NetworkScene, method: str, seed: int, **choices: object) -> tuple[Score, float]:
    """Return the method's score, and the numbers that it sent for each node."""
    variant = Variant.parse_obj(choices)
    found = localize(
        scene.network, scene.given, method=method, variant=variant, seed=seed, check=False
    )
    return evaluate_positions(found.positions, scene.truth), found.scalars / len(scene.truth)
