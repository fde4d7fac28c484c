"""The thesis's sensatag experiments, simulated with its detection curve."""

from typing import Any

import numpy as np

from bp_tracking.site import Site


def tag_site(
    tags: list[tuple[float, float]], seed: int, target: dict[str, Any], **parts: Any
) -> Site:
    """Make a site of reference tags at these points, with one simulated sensatag."""
    return Site.parse_obj(
        {
            "tracking": {"period": 0.3, "particles": 500, "seed": seed},
            "model": {"motion": {"acceleration": 0.12, "speed": 0.4, "turn_rate": 0.5}},
            "sensors": [{"id": f"tag{n:02d}", "x": x, "y": y} for n, (x, y) in enumerate(tags)],
            "simulation": {
                "kind": "count",
                "simultaneous": True,
                "targets": [{"id": "item", **target}],
            },
            **parts,
        }
    )


def bench_trial(seed: int) -> Site:
    """Section 5.3.4: six places with two tags each in 1.6 m x 1.3 m, and a sensatag among them."""
    tags = [(x + side, y) for x in (0, 0.8, 1.6) for y in (0, 1.3) for side in (-0.05, 0.05)]
    return tag_site(
        tags, seed, {"route": [np.random.default_rng(seed).uniform(0, (1.6, 1.3)).tolist()]}
    )


def shelf_trial(seed: int) -> tuple[Site, str]:
    """A rack seen from the front: four shelves 1 m wide and 0.7 m apart, three tags on each.

    An item lies at the middle height of one of them, anywhere along it.
    """
    generator = np.random.default_rng(seed)
    tags = [(x, 0.7 * shelf) for shelf in range(4) for x in (0.0, 0.5, 1.0)]
    zones = [{"id": f"shelf {n}", "box": (-1, 0.7 * n - 0.35, 2, 0.7 * n + 0.35)} for n in range(4)]
    shelf = int(generator.integers(4))
    target = {"route": [(generator.uniform(0, 1), 0.7 * shelf)]}
    return tag_site(tags, seed, target, zones=zones), f"shelf {shelf}"


def doorway_trial(seed: int) -> tuple[Site, str, float]:
    """Nine tags in 3 m x 2 m, and a target that crosses at 0.4 to 0.8 m/s or stands."""
    generator, true = np.random.default_rng(seed), ("left", "standing", "right")[seed % 3]
    tags = [(x, y) for x in (0.3, 1.5, 2.7) for y in (0.2, 1.0, 1.8)]
    ends = [(x, generator.uniform(0.6, 1.4)) for x in ((3, 0) if true == "left" else (0, 3))]
    route = [(generator.uniform(0.8, 2.2), ends[0][1])] if true == "standing" else ends
    speed = generator.uniform(0.4, 0.8)
    target = {"route": route, "speed": speed, "corner_radius": 0}
    doorways = [{"id": "door", "left": (0.4, 1), "right": (2.6, 1)}]
    return tag_site(tags, seed, target, doorways=doorways), true, 3 / speed
