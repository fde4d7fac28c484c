"""The exceptions, and the one warning, that users see."""


class InputError(ValueError):
    """A file, option or value cannot be used. The message names the place and the cause."""


class UnitError(InputError):
    """Values cannot be in the unit that is stated or assumed. `check` makes a finding of it."""


class InputWarning(UserWarning):
    """A file could be used, but only in part or on an assumption, which the message names."""
