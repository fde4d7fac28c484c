"""The paper's distributed particle filter (algorithm 2): a consensus rule, then max-consensus."""

from collections.abc import Collection, Iterable

import numpy as np

from bp_tracking.consensus import RULES, Peer, Steps, Values, maximum
from bp_tracking.consensus.selective_gossip import NOTHING, selective_gossip
from bp_tracking.models.fixed_point import STEPS_PER_NAT
from bp_tracking.tracking.filter.compression.selection import chosen, own_box
from bp_tracking.tracking.filter.evidence import SlotEvidence
from bp_tracking.tracking.protocol.fusion.base import Contribution
from bp_tracking.tracking.protocol.fusion.rows import EvidenceRows, RowExchanges, bounded
from bp_tracking.tracking.protocol.fusion.stepped import SteppedFusion
from bp_tracking.tracking.settings import Settings

_PHASE = 2**30  # steps set aside for each part of a slot's exchange


class RuleFusion(SteppedFusion):
    """Estimates the sum by a consensus rule, and makes all sensors agree on it by max-consensus."""

    def __init__(
        self, sensor: str, neighbours: Iterable[str], settings: Settings, coupled: Collection[str]
    ) -> None:
        super().__init__(sensor, neighbours, settings)
        self._coupled = set(coupled)

    def _run(self, peer: Peer, own: Contribution) -> Steps[SlotEvidence]:
        settings = self.settings
        carrier = EvidenceRows(own, settings, width=settings.terms or settings.particles)
        values = carrier.unpack(own.tally)
        if settings.compression == "top-m":
            if self._coupled and self._coupled <= set(carrier.targets):
                # Their weights multiply, so they must keep the same particles.
                rows = [carrier.targets.index(target) for target in sorted(self._coupled)]
                values[rows] = values[rows].mean(axis=0)
            steps = selective_gossip(peer, values, self._iterations(peer), settings.kept)
            values = yield from carrier.carry(steps, as_terms=True)
        elif settings.compression == "set-membership":
            values = yield from self._within_boxes(peer, carrier, own, values)
        else:
            values = yield from self._agree(peer, carrier, values)
        return carrier.pack(values, as_terms=bool(settings.terms))

    def _agree(self, peer: Peer, carrier: EvidenceRows, values: Values) -> RowExchanges[Values]:
        as_terms = bool(self.settings.terms)
        steps = RULES[self.settings.consensus](peer, values, self._iterations(peer))
        values = yield from carrier.carry(steps, as_terms=as_terms, first_step=_PHASE)
        if not as_terms:
            values = np.rint(normalised_log_weights(values))
        steps = maximum(peer, values, peer.network.diameter + 1)
        return (yield from carrier.carry(steps, as_terms=as_terms, first_step=2 * _PHASE))

    def _within_boxes(
        self, peer: Peer, carrier: EvidenceRows, own: Contribution, values: Values
    ) -> RowExchanges[Values]:
        clouds, count = (
            [own.tracks[target].states for target in carrier.targets],
            self.settings.kept,
        )
        boxes = np.reshape(list(map(own_box, clouds, values)), (-1, 4))
        steps = maximum(peer, boxes, peer.network.diameter + 1)
        boxes = yield from carrier.carry(steps, as_terms=True)
        picks = [chosen(cloud, box, count) for cloud, box in zip(clouds, boxes, strict=True)]
        places = np.arange(len(values))[:, None], np.array(picks, np.intp).reshape(-1, count)
        carrier.width, agreed = count, np.full_like(values, NOTHING)
        agreed[places] = yield from self._agree(peer, carrier, values[places])
        return agreed


def normalised_log_weights(values: Values) -> Values:
    """Scale each row's weights to a sum of one, so that sensors' maxima can be compared."""
    values = bounded(values)
    values -= values.max(axis=-1, keepdims=True)
    totals = np.exp(values / STEPS_PER_NAT).sum(axis=-1, keepdims=True)
    return values - STEPS_PER_NAT * np.log(totals)
