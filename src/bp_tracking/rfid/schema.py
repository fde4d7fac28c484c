"""The `rfid` part of a site file."""

from typing import Any, Literal
from urllib.parse import urlsplit

from bp_tracking.rfid.layout import EpcLayout, hexadecimal
from bp_tracking.rfid.llrp import PORT
from bp_tracking.schema import (
    Field,
    Identifier,
    LocatedError,
    Schema,
    root_validator,
    under_key,
    validator,
)


def address_of(reader: str) -> tuple[str, int]:
    """Split HOST or HOST:PORT, or raise ValueError."""
    try:
        parts = urlsplit(f"//{reader}")
        if (
            parts.hostname
            and parts.netloc == reader
            and parts.username is None
            and " " not in reader
        ):
            parts.hostname.encode("idna")
            return parts.hostname, parts.port or PORT
    except ValueError:
        pass
    raise ValueError(f"{reader[:60]!r} is not HOST or HOST:PORT")


class Rfid(Schema):
    """A reader, how it is to query, and the tags that it should find."""

    reader: str | None = Field(default=None, description="HOST or HOST:PORT; there is no default")
    mode: Literal["sensatag", "plain"] = Field(
        default="sensatag", description="`plain` queries only tags, and needs no sensatags"
    )
    rounds: int = Field(
        default=10, ge=1, le=1000, description="Pairs of queries in a slot, at most"
    )
    antennas: dict[int, Identifier | None] = Field(
        default={}, description="Ports to use, or all; in plain mode, the sensor that each one is"
    )
    tags: dict[Identifier, str] = Field(
        default={}, description="EPCs by id: of the reference tags, or in plain mode of the targets"
    )
    sensatags: dict[Identifier, int] = Field(
        default={}, description="The sensatags' numbers, by target id"
    )
    masks: tuple[str, ...] = Field(
        default=(), description="Only tags whose EPC starts with one of these need answer"
    )
    layout: EpcLayout = Field(default=EpcLayout(), description="The fields of a sensatag's EPC")

    def target_ids(self) -> list[str]:
        """Return the ids of the targets: the sensatags or, in plain mode, the listed tags."""
        return list(self.tags if self.mode == "plain" else self.sensatags)

    @validator("reader")
    def _an_address(cls, reader: str | None) -> str | None:
        return reader and address_of(reader) and reader

    @validator("tags")
    def _epcs(cls, tags: dict[str, str]) -> dict[str, str]:
        epcs = {}
        for name, epc in tags.items():
            with under_key(name):
                epcs[name] = hexadecimal(epc)
                if len(epcs[name]) % 4:
                    raise ValueError("an EPC is whole words, of four digits each")
        return epcs

    _check_masks = validator("masks", each_item=True, allow_reuse=True)(hexadecimal)

    @root_validator(skip_on_failure=True)
    def _all_can_be_told_apart(cls, values: dict[str, Any]) -> dict[str, Any]:
        layout, masks, is_plain = values["layout"], values["masks"], values["mode"] == "plain"
        owners: dict[int | str, str] = {}
        for name, epc in values["tags"].items():
            if (
                other := owners.setdefault(epc if is_plain else layout.partial_id(epc), name)
            ) != name:
                cause = "EPC" if is_plain else "partial id; widen layout.id_bits or rewrite an EPC"
                raise LocatedError(("tags", name), f"{other!r} has the same {cause}")
            if not is_plain and epc.startswith(layout.prefix):
                raise LocatedError(("tags", name), "its EPC starts with the sensatags' prefix")
            if masks and not epc.startswith(masks):
                raise LocatedError(("tags", name), "its EPC starts with none of the masks")
        numbers = list(values["sensatags"].values())
        for name, number in values["sensatags"].items():
            if not 0 <= number < 2**layout.number_bits or numbers.count(number) > 1:
                cause = f"give each its own number, from 0 to {2**layout.number_bits - 1}"
                raise LocatedError(("sensatags", name), cause)
        if not is_plain and not (values["tags"] and numbers):
            raise ValueError("list the reference `tags` and the `sensatags`, or set `mode: plain`")
        if not all(1 <= port < 65536 for port in values["antennas"]):
            raise LocatedError(("antennas",), "ports count from 1")
        return values
