import numpy as np
import pytest

import bp_tracking as bp


@pytest.fixture
def exact():
    """Build a network whose ranges are the true distances. Anchors have capital names."""

    def build(places, links):
        nodes = [bp.Node(name, *(xy if name.isupper() else ())) for name, xy in places.items()]
        pairs = links.split()
        return bp.Network(nodes, [bp.Link(a, b, _apart(places[a], places[b])) for a, b in pairs])

    return build


def _apart(one, other):
    return float(np.hypot(*np.subtract(one, other)))
