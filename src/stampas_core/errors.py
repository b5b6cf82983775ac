"""The one error that users are meant to see."""


class InputError(ValueError):
    """Bad settings or data. The message names the file, setting or GPS time, and is shown with no traceback."""
