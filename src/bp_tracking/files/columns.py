"""Finds our columns in a user's header: by their usual names, or as the user chooses."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from bp_tracking.files.units import ALL_UNITS, symbols, units_of
from bp_tracking.schema import suggest

TABLES = ("sensors", "observations", "truth", "odometry", "links")


def _coordinate(axis: str) -> str:
    holders = ("position", "pos", "point", "translation", "coordinates", "coord", "location")
    return " ".join(f"{holder}{axis} {axis}{holder}" for holder in holders)


# Other names of our columns, the most telling first. They are compared in lower case, without
# spaces or punctuation. A table can add names that hold only in it.
USUAL_NAMES = {
    "time": "headerstamp stamp rostopicarrival timestamp datetime t ts unixtime epoch epochtime "
    "timeunix unixtimestamp rostime elapsedtime elapsed seconds secs sec headerstampsec "
    "headerstampsecs stampsec stampsecs date",
    "sensor": "sensorid sensorname anchor anchorid anchorname anchoraddress anchoraddr anchormac "
    "anchorsn receiver receiverid gateway gatewayid gatewaymac reader readerid scanner scannerid "
    "locator locatorid station stationid basestation ap apid addressbeacon",
    "target": "targetid targetname tag tagid tagname tagaddress tagaddr tagmac tagsn epc robot "
    "robotid asset assetid object objectid addresshedge childframeid",
    "range": "distance dist dis ranges distances measuredrange measureddistance rawrange "
    "rangemeasurement uwbrange uwbdistance distancefromtag distancetotag distancetoanchor",
    "rss": "rssi signalstrength rxpower rxrssi receivedpower peakrssi",
    "bearing": "azimuth aoa angleofarrival",
    "elevation": "elevationangle aoaelevation",
    "range_difference": "tdoa tdoameas rangediff distancedifference distancediff distdiff",
    "reference": "referenceid ref refid referencesensor referenceanchor referenceanchorid "
    "refanchor refanchorid anchorref master masterid masteranchor",
    "yaw": "theta",
    **{axis: _coordinate(axis) for axis in "xyz"},
    **{f"q{axis}": f"orientation{axis} rotation{axis} quaternion{axis}" for axis in "xyzw"},
}

_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_LAST_WORD = re.compile(r"(.*?)(?:[\s_-]+in)?(?:[\s_/-]+|(?<=[a-z])(?=[A-Z]))([^\s_/-]+)")


class TableFormat(NamedTuple):
    """The columns of one kind of table. `more_names` adds to the usual names of some.

    A `doubtful` column may mean something else, so it is passed over if its unit does not fit or
    two have its name.
    """

    name: str
    required: Sequence[str]
    optional: Sequence[str] = ()
    more_names: Mapping[str, str] = {}
    doubtful: Sequence[str] = ()

    @property
    def columns(self) -> list[str]:
        """All of the table's columns."""
        return [*self.required, *self.optional]

    def names_of(self, column: str) -> list[str]:
        """Return the names under which a column is looked for, the most telling first."""
        others = f"{self.more_names.get(column, '')} {USUAL_NAMES.get(column, '')}"
        return [squashed(column), *others.split()]


class Column(NamedTuple):
    """Where one of our columns is in a file, and the unit that its header or the user gives."""

    position: int
    unit: str | None = None


class ColumnChoice(NamedTuple):
    """The user's word on a column: `range=dist:mm`, or `sensors.x=east` for one table only.

    `theirs` is a header, a column's number, or empty to leave our column unread.
    """

    table: str | None
    ours: str
    theirs: str
    unit: str | None

    @classmethod
    def parse(cls, ours: str, theirs: str) -> "ColumnChoice":
        """Read the two sides of the equals sign. Raises ValueError if the unit does not fit."""
        table, dot, column = ours.strip().partition(".")
        if not (dot and table.lower() in TABLES):
            table, column = "", ours.strip()
        if not column:
            raise ValueError("name one of our columns before the equals sign")
        name, colon, unit = theirs.strip().rpartition(":")
        if not (colon and unit.lower() in ALL_UNITS):  # a header, such as a MAC, may hold colons
            return cls(table.lower() or None, column, theirs.strip(), None)
        units = units_of(column.lower())
        if units and unit.lower() not in units:
            raise ValueError(f"{unit} is no unit of {column}; use {symbols(units)}")
        return cls(table.lower() or None, column, name.strip() or column, unit.lower())

    def __str__(self) -> str:
        ours = f"{self.table}.{self.ours}" if self.table else self.ours
        return f"{ours}={self.theirs}{f':{self.unit}' if self.unit else ''}"

    def position_in(self, header: Sequence[str]) -> int | None:
        """Find the chosen column: by its very header, by its name alone, or by its number."""
        wanted = squashed(self.theirs)
        for found in (
            [at for at, text in enumerate(header) if text == self.theirs],
            [at for at, text in enumerate(header) if wanted and squashed(text) == wanted],
            [at for at, text in enumerate(header) if wanted in dict(meanings(text))],
        ):
            if len(found) == 1:
                return found[0]
        is_number = self.theirs.isdecimal() and 0 < int(self.theirs) <= len(header)
        return int(self.theirs) - 1 if is_number else None

    def column_in(self, header: Sequence[str]) -> Column | None:
        """Return the chosen column. Without a unit of its own, the choice takes the header's."""
        if (position := self.position_in(header)) is None:
            return None
        units = units_of(self.ours.lower())
        stated = [unit for _, unit in meanings(header[position]) if unit in units]
        return Column(position, self.unit or next(iter(stated), None))

    def remedy(self, header: Sequence[str]) -> str:
        """Say what may have been meant, if the header lacks the chosen column."""
        name, colon, unit = self.theirs.rpartition(":")
        if colon and self._replace(theirs=name).position_in(header) is not None:
            return f"unknown unit {unit!r}; use {symbols(units_of(self.ours) or ALL_UNITS)}"
        return f"no column {self.theirs!r}; {suggest(self.theirs, header)}"


def arrival_column(header: Sequence[str]) -> int | None:
    """Return the column in which `rostopic echo -p` says when a message came, if it wrote this."""
    is_export = "%time" in header and any(text.startswith("field") for text in header)
    return header.index("%time") if is_export else None


def squashed(text: str) -> str:
    """Drop case, spaces and punctuation, so that `Anchor ID`, `anchor_id` and `anchorId` agree."""
    return re.sub(r"[\W_]+", "", text.casefold())


@lru_cache(maxsize=4096)
def meanings(header: str) -> list[tuple[str, str | None]]:
    """Return each name and unit that a header can stand for.

    `Range (mm)`, `range_mm` and `rangeMm` are all the range in millimetres. Of a message's field,
    such as `field.pose.position.x`, the last steps of the path count too.
    """
    text = header.strip().lstrip("#% ")[:200]
    wholes: list[tuple[str, str | None]] = [(text, None)]
    if found := _BRACKETED.fullmatch(text):
        wholes.append((found[1], found[2].lower().removeprefix("in ")))
    elif (found := _LAST_WORD.fullmatch(text)) and found[2].lower() in (*ALL_UNITS, "utc"):
        wholes.append((found[1], found[2].lower()))
    names = []
    for whole, unit in wholes:
        steps = re.split(r"[./]", whole.removeprefix("field."))
        is_in_array = re.search(r"\d\]?\.", whole)  # as `nodes0.dis` is, which is one of many
        ends = (squashed("".join(steps[at:])) for at in range(1, len(steps)) if not is_in_array)
        # A lone `x` at the end of a path may as well be a velocity's or a quaternion's.
        names += [(squashed("".join(steps)), unit), *((end, unit) for end in ends if len(end) > 1)]
    return names


def find_columns(
    header: Sequence[str], form: TableFormat, choices: Sequence[ColumnChoice] = ()
) -> tuple[dict[str, Column], list[str]]:
    """Return our columns by name, and the reasons, if any, for which the header cannot be used.

    The user's choice comes first, then a column's own name, then its usual names in turn.
    """
    columns: dict[str, Column] = {}
    problems, unread = [], set()
    for choice in sorted(choices, key=lambda choice: bool(choice.table)):
        if (ours := choice.ours.lower()) in form.columns:
            if not choice.theirs:
                unread.add(ours)
            elif column := choice.column_in(header):
                columns[ours] = column

    offered, arrival = dict[str, list[Column]](), arrival_column(header)
    for position, text in enumerate(header):
        for name, unit in [("rostopicarrival", None)] if position == arrival else meanings(text):
            offered.setdefault(name, []).append(Column(position, unit))
    ranked = sorted(
        (rank, order, ours, name)
        for order, ours in enumerate(form.columns)
        for rank, name in enumerate(form.names_of(ours))
        if name in offered and ours not in unread
    )
    for _, _, ours, name in ranked:
        taken, units = {column.position for column in columns.values()}, units_of(ours)
        free = [column for column in offered[name] if column.position not in taken]
        if ours in columns or not free:
            continue
        fitting = [column for column in free if not units or column.unit in (None, *units)]
        found = _most_direct(fitting or free, header)
        if ours in form.doubtful and (not fitting or len(found) > 1):
            continue
        columns[ours] = found[0] if units else Column(found[0].position)
        if not fitting:
            problems.append(f"unknown unit {found[0].unit!r} of {ours}; use {symbols(units)}")
        elif len(found) > 1:
            remedy = f"rename one, or choose by its number, as --column {ours}={found[0][0] + 1}"
            problems.append(f"two columns are named {ours!r}; {remedy}")
    return columns, problems


def _most_direct(columns: list[Column], header: Sequence[str]) -> list[Column]:
    """Prefer `range` to `limits.range`."""

    def depth(column: Column) -> int:
        return len(re.findall(r"\.|/(?=.*/)", header[column.position]))

    least = min(map(depth, columns))
    return [column for column in columns if depth(column) == least]
