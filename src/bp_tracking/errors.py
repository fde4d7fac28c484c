"""The one exception that users see."""


class InputError(ValueError):
    """A file, option or value cannot be used. The message names the place and the cause."""
