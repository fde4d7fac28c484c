"""The one exception, and the one warning, that users see."""


class InputError(ValueError):
    """A file, option or value cannot be used. The message names the place and the cause."""


class InputWarning(UserWarning):
    """A file could be used, but only in part or on an assumption, which the message names."""
