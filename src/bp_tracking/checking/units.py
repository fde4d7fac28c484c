"""The units that get mistaken for metres and seconds, and how to tell a user to state them."""

from typing import NamedTuple


class Unit(NamedTuple):
    """`size` is in metres or seconds, and `symbol` is what a header or `--column` takes."""

    name: str
    symbol: str
    size: float


UNITS = {
    **dict.fromkeys(("range", "range_difference", "height"), "m"),
    **dict.fromkeys(("bearing", "elevation"), "rad"),
    "rss": "dB",
}  # of the kinds that the check fits
LENGTH_UNITS = (
    Unit("millimetres", "mm", 0.001),
    Unit("centimetres", "cm", 0.01),
    Unit("inches", "in", 0.0254),
    Unit("feet", "ft", 0.3048),
)
SHORT_TIMES = (
    Unit("milliseconds", "ms", 1e-3),
    Unit("microseconds", "us", 1e-6),
    Unit("nanoseconds", "ns", 1e-9),
)


class Sources(NamedTuple):
    """Where a recording's parts come from, as messages should name them."""

    readings: str = "observations.csv"
    sensors: str = "sensors.csv"
    are_tables: bool = True  # and not a bag or live topics, which a site file describes

    def reading_remedy(self, column: str, symbol: str) -> str:
        """Say how to state the unit of a column of the readings."""
        if not self.are_tables:
            key = "stamp_unit" if column == "time" else "unit"
            return f"Set `{key}: {symbol}` for that input in the site file."
        return f"Name the column {column}_{symbol}, or give --column {column}={column}:{symbol}."

    def swap_message(self, first: str, second: str) -> str:
        """Say that two sensors are listed at each other's positions, and where to mend it."""
        return (
            f"{first} and {second} seem to have each other's positions. Exchange them in "
            f"{self.sensors}."
        )

    def position_remedy(self, symbol: str, columns: str = "xyz") -> str:
        """Say how to state the unit of the sensors' positions, or of only some columns."""
        if self.sensors.endswith((".csv", ".xlsx")):
            *others, last = (f"{column}_{symbol}" for column in columns)
            names = f"columns {', '.join(others)} and {last}" if others else f"column {last}"
            return f"Name its {names}, or convert them to metres."
        return "Convert them to metres."
