"""Writing observations.csv."""

from collections.abc import Collection, Iterable, Iterator
from itertools import groupby

from bp_tracking.files.table import Cell
from bp_tracking.models import Observation
from bp_tracking.models.measurement import MEASUREMENT_MODELS
from bp_tracking.models.observation import split_kind

# These come last, so that programs which read the others by place keep working.
_LAST = ("elevation", "z", "reference", "range_difference")
_PAIRS = {"elevation": "bearing", "height": "position"}


class ObservationColumns:
    """Lays out readings of the given kinds as rows of observations.csv."""

    def __init__(self, kinds: Collection[str]) -> None:
        names = {split_kind(kind)[0] for kind in kinds}
        models = [model for kind, model in MEASUREMENT_MODELS.items() if kind in names]
        columns = dict.fromkeys(name for model in models for name in model.columns)
        if any(model.needs_reference for model in models):
            columns["reference"] = None
        self._columns = [name for name in columns if name not in _LAST]
        self._columns += [name for name in _LAST if name in columns]
        self.header = ["time", "sensor", "target", *self._columns]

    def row(self, *readings: Observation) -> list[Cell]:
        """Return the cells of readings that were made together. Other columns stay empty."""
        cells: dict[str, Cell] = {}
        for reading in readings:
            name, cells["reference"] = split_kind(reading.kind)
            cells.update(zip(MEASUREMENT_MODELS[name].columns, reading.values, strict=True))
        return [*readings[0][:3], *map(cells.get, self._columns)]

    def rows(self, readings: Iterable[Observation]) -> Iterator[list[Cell]]:
        """Give each reading a row, but put an elevation beside its bearing, and z beside x,y."""
        for _, together in groupby(readings, key=lambda reading: reading[:3]):
            rows: list[list[Observation]] = []
            for reading in together:
                leader = _PAIRS.get(reading.kind)
                if rows and len(rows[-1]) == 1 and rows[-1][0].kind == leader:
                    rows[-1].append(reading)
                else:
                    rows.append([reading])
            yield from (self.row(*row) for row in rows)
