"""What a node broadcasts in one round, and the programs that exchange such packets.

A program is a generator: it yields its node's packet, is sent those of its neighbours in the same
round, and returns its result. A neighbour that has died is absent.
"""

from collections.abc import Generator, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np

from bp_tracking.localization import symmetric
from bp_tracking.localization.box import DIRECTIONS
from bp_tracking.localization.learning import are_parameters, are_possible
from bp_tracking.localization.link_model import Array
from bp_tracking.localization.mixture import COLUMNS, triangles
from bp_tracking.localization.network import Summary, is_plausible
from bp_tracking.localization.support import Support

T = TypeVar("T")

_MAX_VALUE = 1e15
_MAX_NEIGHBOURS = 1000
_MAX_COMPONENTS = 32


@dataclass(frozen=True, eq=False, kw_only=True, slots=True)
class Packet:
    """The fields of Survey.msg and Survey3D.msg, which describe them. Each stage uses a few."""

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
    costs: Array | None = None

    @property
    def scalars(self) -> int:
        """How many numbers and ids the packet holds, which is the thesis's measure of traffic."""
        count = sum(array.size for array in (*self._arrays, self.places) if array is not None)
        if self.support:
            count += len(self.support.pivots) + sum(map(len, self.support.hinges))
        return count + (self.height is not None) + 3 * len(self.readings) + len(self.names)

    @property
    def _arrays(self) -> tuple[Array | None, ...]:
        """Those whose numbers are all finite."""
        return self.bounds, self.box, self.mixture, self.particles, self.sums, self.costs

    def is_sound(self, chains: int, kind: str, dimensions: int) -> bool:
        """Say whether a packet from outside can be computed with. NaN fails every comparison."""
        arrays, rows = (*self._arrays, self.height), dimensions + (kind == "rss")
        mixture, places = self.mixture, self.places
        return bool(
            all(np.abs(array).max() <= _MAX_VALUE for array in arrays if array is not None)
            and max(len(self.names), len(self.readings)) <= _MAX_NEIGHBOURS
            and all(is_plausible(kind, value) for value, _ in self.readings.values())
            and (self.bounds is None or len(self.bounds) == len(DIRECTIONS[dimensions]))
            and (self.box is None or len(self.box) == 4)
            and (self.particles is None or self.particles.shape == (rows, chains))
            and (self.sums is None or are_possible(self.sums) or are_parameters(self.sums))
            and (not self.support or _is_small(self.support, dimensions))
            and (mixture is None or _is_gaussian(mixture, dimensions))
            and (places is None or _are_places(places, dimensions))
        )


def _is_small(support: Support, dimensions: int) -> bool:
    pivots, hinges = support
    is_short = max(len(pivots), len(hinges)) <= _MAX_NEIGHBOURS
    return is_short and all(2 <= len(hinge) <= dimensions for hinge in hinges)


def _is_gaussian(mixture: Array, dimensions: int) -> bool:
    if len(mixture) > _MAX_COMPONENTS or mixture.shape[1] != COLUMNS[dimensions]:
        return False
    weight, variances = mixture[:, 0], np.linalg.eigvalsh(symmetric.matrix_of(triangles(mixture)))
    is_positive = variances[:, 0] >= -1e-12 * variances[:, -1]  # but for rounding
    return bool(((weight > 0) & (weight <= 1.001) & is_positive).all())


def _are_places(places: Array, dimensions: int) -> bool:
    is_finite = abs(places[:, :-1]).max() <= _MAX_VALUE
    return bool(places.shape[1] == dimensions + 1 and is_finite and places[:, -1].min() >= 0)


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
