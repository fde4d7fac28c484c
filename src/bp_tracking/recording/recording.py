"""A recording in memory."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from bp_tracking.models import Observation, Placement
from bp_tracking.models.truth import TruePosition
from bp_tracking.site import Site


class ObservationLog:
    """Observations in time order, packed into about 40 bytes each."""

    def __init__(self, observations: Iterable[Observation]) -> None:
        times, channels, starts, self._values = array("d"), array("q"), array("q"), array("d")
        numbers: dict[tuple[str, str, str, int], int] = {}
        for time, sensor, target, kind, values in observations:
            times.append(time)
            channels.append(numbers.setdefault((sensor, target, kind, len(values)), len(numbers)))
            starts.append(len(self._values))
            self._values.extend(values)
        order = np.argsort(times, kind="stable")
        self.times = np.asarray(times)[order]
        self.channels = np.asarray(channels)[order]  # one for each sensor, target and kind
        self._starts = np.asarray(starts)[order]
        self._keys = list(numbers)

    @property
    def kinds(self) -> set[str]:
        return {kind for _, _, kind, _ in self._keys}

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Observation]:
        for time, channel, start in zip(self.times, self.channels, self._starts, strict=True):
            sensor, target, kind, count = self._keys[channel]
            values = tuple(self._values[start : start + count])
            yield Observation(float(time), sensor, target, kind, values)


class Recording:
    """Sensors and their readings; perhaps also the truth, and the site they were recorded on.

    `truth` may be a function, which is called only if somebody asks for it.
    """

    def __init__(
        self,
        sensors: Iterable[Placement],
        observations: Iterable[Observation],
        truth: Sequence[TruePosition] | Callable[[], Sequence[TruePosition]] = (),
        *,
        site: Site | None = None,
        source: str = "the recording",
    ) -> None:
        self.sensors = tuple(sensors)
        self.observations = ObservationLog(observations)
        self.site = site
        self.source = source
        self._truth = truth

    @cached_property
    def truth(self) -> Sequence[TruePosition]:
        return self._truth() if callable(self._truth) else self._truth

    @property
    def start(self) -> float:
        return float(self.observations.times[0])

    @property
    def end(self) -> float:
        return float(self.observations.times[-1])
