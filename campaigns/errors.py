"""Errors that the user can mend."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input, or a refused fit. The message names the place, the cause and the cure."""


class StorageError(OSError):
    """A campaign cannot be written just now. What was stored before is safe."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append to a message about an unknown word; empty when nothing is close."""
    spellings = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), spellings, n=1)
    return f' Did you mean "{spellings[close[0]]}"?' if close else ""
