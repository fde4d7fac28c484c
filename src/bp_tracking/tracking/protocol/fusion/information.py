"""The Kalman consensus filters, in which every sensor keeps a track of its own."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from bp_tracking.consensus import RULES, Peer, Steps
from bp_tracking.tracking.filter.evidence import Evidence, SlotEvidence
from bp_tracking.tracking.filter.information.kalman import moments
from bp_tracking.tracking.filter.information.updates import UPDATES, Update, icf
from bp_tracking.tracking.filter.terms import terms_of
from bp_tracking.tracking.protocol.fusion.base import Contribution
from bp_tracking.tracking.protocol.fusion.rows import EvidenceRows
from bp_tracking.tracking.protocol.fusion.stepped import SteppedFusion
from bp_tracking.tracking.settings import Settings


class InformationFusion(SteppedFusion):
    """Runs one of the updates on each target's prior and readings, in information form."""

    shares_tracks = False

    def __init__(self, sensor: str, neighbours: Iterable[str], settings: Settings) -> None:
        super().__init__(sensor, neighbours, settings)
        self._update: Update = UPDATES[settings.method]
        if self._update is icf and settings.consensus != "standard":
            self._update = partial(icf, rule=RULES[settings.consensus])

    def _run(self, peer: Peer, own: Contribution) -> Steps[SlotEvidence]:
        # Spare rows are zero, which is just what this sensor knows of a target yet to be heard of.
        carrier = EvidenceRows(
            own, self.settings, width=self.settings.terms, rows=self.settings.max_targets
        )
        carrier.pool({t: Evidence(unseen=own.slot - p.last_seen) for t, p in own.tracks.items()})
        readings = carrier.unpack(own.tally)
        prior = np.zeros_like(readings)
        for row, target in enumerate(sorted(own.tracks)):
            prior[row] = terms_of(*moments(own.tracks[target]))
        steps = self._update(peer, prior, readings, self._iterations(peer))
        posterior = yield from carrier.carry(steps, as_terms=True)
        return carrier.pack(posterior - prior, as_terms=True)  # the filter adds the prior again
