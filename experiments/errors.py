"""The error that the command line shows without a traceback."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches


class UserError(Exception):
    """A mistake that the user can mend; the message says how."""


def unknown(what: str, name: object, valid: Iterable[object]) -> UserError:
    """Return the error for a mistyped name, with the nearest and all the valid ones."""
    names = sorted(map(str, valid))
    nearest = "".join(f" Did you mean {n!r}?" for n in get_close_matches(str(name), names, n=1))
    return UserError(f"Unknown {what} {name!r}.{nearest} Valid: {', '.join(names) or 'none'}.")


def check_keys(what: str, given: Iterable[str], valid: Collection[str]) -> None:
    """Refuse the first key that is not valid."""
    for key in given:
        if key not in valid:
            raise unknown(what, key, valid)


def check_whole(value: object, name: str, minimum: int = 1) -> int:
    """Return a setting that must be a whole number."""
    if isinstance(value, bool) or not isinstance(value, int) or value < minimum:
        raise UserError(f"{name} must be a whole number of at least {minimum}, got {value!r}.")
    return value
