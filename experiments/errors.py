"""The error that the command line shows without a traceback."""


class UserError(Exception):
    """A mistake that the user can mend; the message says how."""
