"""What a node knows without its links to other unknown nodes, as cliques need it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bp_tracking.localization import box
from bp_tracking.localization.link_model import Array, LinkModel
from bp_tracking.localization.mixture import Points
from bp_tracking.localization.thesis import samplers
from bp_tracking.localization.thesis.kernels import AnchorMessage, Potential, squared_distances
from bp_tracking.localization.thesis.messages import log_negative_information

Weighted = tuple[Points, Array]  # particles, and their weights


class LocalEvidence(NamedTuple):
    """A node's box, its anchors' messages (3.32), and the nodes that it has no link with."""

    model: LinkModel
    bounds: Array
    anchors: list[AnchorMessage]
    unlinked: list[str]

    def proposals(self) -> list[samplers.Proposal]:
        """Return the box and the anchors' rings, to draw particles from."""
        return [samplers.Uniform(box.as_area(self.bounds)), *self.anchors]

    def log_likelihood(self, points: Points, places: Mapping[str, Points]) -> Array:
        """Evaluate it at the points. `places` has particles of the nodes that have any so far."""
        unlinked = [places[name] for name in self.unlinked if name in places]
        total = log_negative_information(self.model, unlinked, points)
        total += box.log_indicator(self.bounds, points)
        return sum((np.log(anchor.likelihood(points)) for anchor in self.anchors), total)


def pair_table(potential: Potential, one: Points, other: Points) -> Array:
    """Evaluate a link's potential for every pair of its ends' particles, scaled to at most one.

    A particle stands for a patch of ground, and the link is blurred to be no sharper than that.
    """
    patches = sum(float(points.var(axis=1).sum()) / points.shape[1] for points in (one, other))
    table = potential.likelihood(squared_distances(one, other), patches)
    return table / table.max()
