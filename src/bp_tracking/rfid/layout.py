"""The bits of a sensatag's EPC. The thesis gives no layout, so this one is ours.

    prefix | the sensatag's number | round counter | tags heard | a partial id in each slot

The counter changes the EPC in every round, since some readers report a standing tag only once.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bp_tracking.schema import Field, Schema, root_validator, validator


class Payload(NamedTuple):
    """What a sensatag tells in its EPC: its number, and the tags that it heard."""

    number: int
    heard: frozenset[int]  # partial ids
    is_complete: bool  # if not, it heard more tags than it has slots


def hexadecimal(text: str) -> str:
    """Return the digits in upper case and without punctuation, or raise ValueError."""
    digits = re.sub(r"^0X|[ :-]", "", text.upper())
    if not re.fullmatch("[0-9A-F]{1,124}", digits):
        raise ValueError(f"{text[:30]!r} is not hexadecimal")
    return digits


class EpcLayout(Schema):
    """The widths of the fields in a sensatag's EPC."""

    prefix: str = Field(default="5E7A", description="Hexadecimal digits that mark a sensatag")
    number_bits: int = Field(
        default=8, ge=0, le=64, description="Bits for the sensatag's own number"
    )
    counter_bits: int = Field(default=4, ge=0, le=16, description="Bits for the counter of rounds")
    heard_bits: int = Field(default=4, ge=1, le=8, description="Bits for how many tags it heard")
    slots: int = Field(default=8, ge=1, le=64, description="Partial ids in one EPC")
    id_bits: int = Field(default=8, ge=1, le=96, description="Bits of a partial id")
    id_shift: int = Field(default=0, ge=0, le=495, description="Bits of a tag's EPC after that id")

    _check_prefix = validator("prefix", allow_reuse=True)(hexadecimal)

    @root_validator(skip_on_failure=True)
    def _fits(cls, values: dict[str, int]) -> dict[str, int]:
        layout = cls.construct(None, **values)
        if layout.bits > 496:
            raise ValueError(f"these fields take {layout.bits} bits, and an EPC has at most 496")
        if layout.slots + 1 >= 2**layout.heard_bits:
            raise ValueError("heard_bits must be able to count beyond slots")
        return values

    @property
    def bits(self) -> int:
        """The length of the EPC, which is padded to whole words of 16 bits."""
        return -(-(4 * len(self.prefix) + sum(self._widths())) // 16) * 16

    def partial_id(self, epc: str) -> int:
        """Return the bits by which a sensatag names the tag with this EPC."""
        return int(epc, 16) >> self.id_shift & (1 << self.id_bits) - 1

    def encode(self, number: int, round_: int, heard: Sequence[int]) -> str:
        """Return the EPC with which a sensatag reports these partial ids."""
        values = [number, round_ % 2**self.counter_bits, min(len(heard), 2**self.heard_bits - 1)]
        values += [*heard, *[0] * self.slots][: self.slots]
        epc = int(self.prefix, 16)
        for value, width in zip(values, self._widths(), strict=True):
            epc = epc << width | value
        epc <<= self.bits - 4 * len(self.prefix) - sum(self._widths())
        return f"{epc:0{self.bits // 4}X}"

    def decode(self, epc: str) -> Payload | None:
        """Read a sensatag's report, or give None for an ordinary tag's EPC."""
        if len(epc) != self.bits // 4 or not epc.startswith(self.prefix):
            return None
        values, bits, left = [], int(epc, 16), self.bits - 4 * len(self.prefix)
        for width in self._widths():
            left -= width
            values.append(bits >> left & (1 << width) - 1)
        number, _, heard, *slots = values
        return Payload(number, frozenset(slots[:heard]), heard <= self.slots)

    def _widths(self) -> list[int]:
        return [self.number_bits, self.counter_bits, self.heard_bits, *[self.id_bits] * self.slots]
