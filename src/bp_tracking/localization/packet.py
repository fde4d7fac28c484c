"""What a node broadcasts in one round, and the programs that exchange such packets.

A program is a generator: it yields its node's packet, is sent those of its neighbours in the same
round, and returns its result. A neighbour that has died is absent.
"""

from collections.abc import Generator, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np

from bp_tracking.localization.box import SIDES
from bp_tracking.localization.learning import are_parameters, are_possible
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.network import Summary, is_plausible
from bp_tracking.localization.support import Support

T = TypeVar("T")

_MAX_VALUE = 1e15
_MAX_NEIGHBOURS = 1000
_MAX_COMPONENTS = 32


@dataclass(frozen=True, eq=False, kw_only=True, slots=True)
class Packet:
    """The fields of Survey.msg, which describes them. Each stage uses a few."""

    height: float | None = None
    readings: Mapping[str, Summary] = field(default_factory=dict)
    bounds: Array | None = None
    box: Array | None = None
    support: Support | None = None
    mixture: Array | None = None
    particles: Array | None = None
    names: tuple[str, ...] = ()
    places: Array | None = None
    sums: Array | None = None

    @property
    def scalars(self) -> int:
        """How many numbers and ids the packet holds, which is the thesis's measure of traffic."""
        arrays = (self.bounds, self.box, self.mixture, self.particles, self.places, self.sums)
        count = sum(np.size(array) for array in arrays if array is not None)
        if self.support:
            count += len(self.support.pivots) + 2 * len(self.support.hinges)
        return count + (self.height is not None) + 3 * len(self.readings) + len(self.names)

    def is_sound(self, chains: int, kind: str) -> bool:
        """Say whether a packet from outside can be computed with. NaN fails every comparison."""
        arrays = (self.bounds, self.box, self.mixture, self.particles, self.sums, self.height)
        mixture, places = self.mixture, self.places
        return bool(
            all(np.abs(array).max() <= _MAX_VALUE for array in arrays if array is not None)
            and max(len(self.names), len(self.readings)) <= _MAX_NEIGHBOURS
            and all(is_plausible(kind, value) for value, _ in self.readings.values())
            and (self.bounds is None or len(self.bounds) == SIDES)
            and (self.box is None or len(self.box) == 4)
            and (self.particles is None or self.particles.shape == (2 + (kind == "rss"), chains))
            and (self.sums is None or are_possible(self.sums) or are_parameters(self.sums))
            and (not self.support or _is_small(self.support))
            and (mixture is None or (len(mixture) <= _MAX_COMPONENTS and _is_gaussian(mixture)))
            and (
                places is None
                or (abs(places[:, :2]).max() <= _MAX_VALUE and places[:, 2].min() >= 0)
            )
        )


def _is_small(support: Support) -> bool:
    pivots, hinges = support
    return max(len(pivots), len(hinges)) <= _MAX_NEIGHBOURS and all(len(h) == 2 for h in hinges)


def _is_gaussian(mixture: Array) -> bool:
    weight, _, _, var_x, cov_xy, var_y = mixture.T
    positive = (var_x >= 0) & (var_y >= 0) & (cov_xy * cov_xy <= var_x * var_y)
    return bool(((weight > 0) & (weight <= 1.001) & positive).all())


Heard = Mapping[str, Packet]
Program = Generator[Packet, Heard, T]


class Broadcast(Protocol):
    """Anything that a program sends, and whose size counts as traffic."""

    @property
    def scalars(self) -> int: ...


B = TypeVar("B", bound=Broadcast)


def run_programs(
    programs: Mapping[str, Generator[B, Mapping[str, B], T]], audible: Mapping[str, Iterable[str]]
) -> tuple[dict[str, T], int]:
    """Run programs over perfect links. Return their results and the scalars that they sent."""
    results, scalars = {}, 0
    sent = {name: next(program) for name, program in programs.items()}
    while sent:
        scalars += sum(packet.scalars for packet in sent.values())
        earlier, sent = sent, {}
        for name in earlier:
            heard = {other: earlier[other] for other in audible[name] if other in earlier}
            try:
                sent[name] = programs[name].send(heard)
            except StopIteration as finished:
                results[name] = finished.value
    return results, scalars
