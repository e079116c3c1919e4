# SPDX-License-Identifier: GPL-3.0-or-later
"""How the module refuses input, and how it cautions."""

import difflib
import warnings
from collections.abc import Iterable


class HrfError(ValueError):
    """Input that cannot be used. The message names the file, the key and the cause."""


class ArgumentError(HrfError, TypeError):
    """An argument of the wrong type, or with an unknown name."""


class HrfWarning(UserWarning):
    """Input that can be used, but that the user should know more about."""


def warn(message: str) -> None:
    warnings.warn(message, HrfWarning, stacklevel=3)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    known = list(choices)
    close = difflib.get_close_matches(word, known, n=1)
    close = close or [choice for choice in known if word and choice.startswith(word)]
    return f"did you mean {close[0]}?" if close else f"use one of {', '.join(known) or '(none)'}"
