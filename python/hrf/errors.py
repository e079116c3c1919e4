# SPDX-License-Identifier: GPL-3.0-or-later
"""How the module refuses input, and how it cautions."""

import difflib
import inspect
import os
import warnings
from collections.abc import Callable, Iterable
from functools import wraps
from numbers import Integral, Real
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin


class HrfError(ValueError):
    """Input that cannot be used. The message names the file, the key and the cause."""


class ArgumentError(HrfError, TypeError):
    """An argument of the wrong type, or with an unknown name."""


class HrfWarning(UserWarning):
    """Input that can be used, but that the user should know more about."""


def warn(message: str) -> None:
    warnings.warn(message, HrfWarning, stacklevel=3)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A hint for an unknown word: the nearest choice, or else all of them."""
    known = list(choices)
    close = [choice for choice in known if sorted(choice) == sorted(word)]
    close = close or difflib.get_close_matches(word, known, n=1)
    close = close or [choice for choice in known if word and choice.startswith(word)]
    return f"did you mean {close[0]}?" if close else f"use one of {', '.join(known) or '(none)'}"


_KINDS: dict[Any, tuple[Any, str]] = {
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
    str: (str, "text"),
    os.PathLike: (os.PathLike, "a file's name"),
}
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _misfit(value: Any, annotation: Any) -> str:
    """Describes the annotated type if the value is plainly not of it; otherwise empty."""
    wanted = []
    for accepted in get_args(annotation) if isinstance(annotation, UnionType) else [annotation]:
        accepted = get_origin(accepted) or accepted
        if not isinstance(accepted, type) or accepted in (Any, inspect.Parameter.empty):
            return ""
        kind, name = _KINDS.get(
            accepted, (accepted, "None" if accepted is type(None) else f"a {accepted.__name__}")
        )
        if isinstance(value, kind):
            return ""
        wanted.append(name)
    return " or ".join(wanted)


def naming_arguments(function: _Function) -> _Function:
    """Turns what a wrong argument raises deep inside into an ArgumentError that names it.

    Nothing is checked beforehand, so whatever works in an argument's place goes on working.
    """

    @wraps(function)
    def guarded(*given: Any, **named: Any) -> Any:
        try:
            return function(*given, **named)
        except HrfError:
            raise
        except (TypeError, ValueError, AttributeError) as error:
            signature = inspect.signature(function)
            for name in named.keys() - signature.parameters.keys():
                raise ArgumentError(
                    f"{name}: no such option; {suggest(name, signature.parameters)}"
                ) from None
            for name, value in (
                dict(zip(signature.parameters, given, strict=False)) | named
            ).items():
                if wanted := _misfit(value, signature.parameters[name].annotation):
                    raise ArgumentError(f"{name}: must be {wanted}, not {value!r:.40}") from error
            owner = function.__qualname__.removesuffix(".__init__")
            raise ArgumentError(f"{owner}: an argument is wrong: {error}") from error

    return guarded  # type: ignore[return-value]
