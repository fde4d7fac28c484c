"""From a driver's unit and sense of rotation to ours."""

import math
from decimal import Decimal

from bp_tracking.files.units import ANGLES, scale_of, units_of
from bp_tracking.site.inputs import Input


class Conversion:
    """Converts the values that an input has for one of our columns."""

    def __init__(self, layout: Input, column: str) -> None:
        units, unit = units_of(column), layout.unit.lower()
        if units is ANGLES and layout.angle_unit:
            unit = layout.angle_unit.lower()
        self._scale = scale_of(unit, column) if not units or unit in units else Decimal(1)
        per_unit = 1 / self._scale
        self._per_unit = int(per_unit) if per_unit == int(per_unit) else None
        self._sign = -1 if layout.clockwise and column == "bearing" else 1
        self.changes_nothing = self._scale == self._sign == 1

    def __call__(self, value: float) -> float:
        """Scale with one rounding, so that 4559 mm is the very same number as 4.559 m."""
        if self._per_unit and value.is_integer():
            value /= self._per_unit
        elif self._per_unit != 1 and math.isfinite(value):
            value = float(Decimal(repr(value)) * self._scale)
        return self._sign * value
