# SPDX-License-Identifier: GPL-3.0-or-later
"""Every option of the estimators, declared once.

The Python signatures and the command's flags follow from these classes, and the tests hold the
blocks' descriptions and the C++ defaults to them. One that `estimator_options` in config.h also
names reaches the kernels.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Annotated, Any, TypedDict, TypeVar, get_args, get_type_hints

from ..errors import ArgumentError, HrfError, naming_arguments, suggest

_ONE_BAND = ("bartlett", "capon", "music", "root-music", "esprit")
METHODS = ("auto", "fml", "fml-nulled", "fused-music", "naive-music", "pilot-ml", *_ONE_BAND)
DEFAULT_ANGLE_SLOTS = 4


@dataclass(frozen=True)
class Option:
    default: Any
    help: str
    metavar: str | None = None
    choices: tuple[str, ...] = ()
    limits: tuple[int, int] | None = None
    """The lowest and highest value. The kernels check limits that depend on the station."""
    on_command_line: bool = True


class MethodOptions(TypedDict, total=False):
    method: Annotated[
        str, Option("auto", f"{', '.join(METHODS)}. The last five use one band.", "NAME", METHODS)
    ]
    targets: Annotated[
        int | str | None, Option("auto", "How many targets there are.", "COUNT|auto")
    ]
    false_alarm_rate: Annotated[
        float, Option(1e-3, "Chance that a frame of noise shows a target.", "P")
    ]
    track: Annotated[bool, Option(False, "Follow the targets, and give each a number.")]
    moving: Annotated[
        bool, Option(False, "Remove all that stands still, and give a result for each dwell.")
    ]
    dwell_frames: Annotated[
        int,
        Option(0, "The frames in a dwell; 0 follows the carrier.", "N", limits=(0, 1 << 16)),
    ]
    dwell_s: Annotated[
        float, Option(0.0, "A dwell's length, to the nearest frame, in place of that.", "SECONDS")
    ]
    published: Annotated[
        bool, Option(False, "Run the paper's own steps, with only its misprints corrected.")
    ]
    iterations: Annotated[int, Option(50, "The most rounds of those steps.", on_command_line=False)]
    band: Annotated[
        str | None, Option(None, "For a one-band method; by default the first downlink.", "NAME")
    ]
    forward_backward: Annotated[bool, Option(False, "Averaging, for a one-band method.")]
    subarrays: Annotated[
        int, Option(1, "Spatial smoothing, for a one-band method.", "N", limits=(1, 64))
    ]
    spectrum_points: Annotated[
        int, Option(0, "The length of the spectrum; 0 for none.", on_command_line=False)
    ]
    graded_map: Annotated[
        bool,
        Option(False, "Give a wide band's map finer rows near the array.", on_command_line=False),
    ]
    flat_map: Annotated[
        bool,
        Option(False, "Reduce pilot-ml's map to a spectrum over angle.", on_command_line=False),
    ]
    health: Annotated[
        bool, Option(False, "Add each channel's and band's power.", on_command_line=False)
    ]


class WindowOptions(TypedDict, total=False):
    window: Annotated[
        str,
        Option(
            "frame",
            "How to average covariances over frames.",
            choices=("frame", "sliding", "exponential"),
        ),
    ]
    window_frames: Annotated[
        int, Option(1, "Length or time constant of that window.", "N", limits=(1, 100_000))
    ]


class PortOptions(TypedDict, total=False):
    angle_slots: Annotated[
        int,
        Option(
            DEFAULT_ANGLE_SLOTS,
            "The floats in an output item.",
            limits=(1, 1 << 20),
            on_command_line=False,
        ),
    ]
    live: Annotated[
        bool, Option(False, "Skip frames when behind, and say so.", on_command_line=False)
    ]


class ArrayOptions(MethodOptions, WindowOptions, total=False):
    pass


class EstimatorOptions(MethodOptions, PortOptions, total=False):
    pass


class Options(MethodOptions, WindowOptions, PortOptions, total=False):
    pass


def declared(group: Any = Options) -> dict[str, tuple[Any, Option]]:
    """The type and declaration of each option in a group."""
    return {name: _DECLARED[name] for name in group.__annotations__}


_DECLARED: dict[str, Any] = {
    name: get_args(hint) for name, hint in get_type_hints(Options, include_extras=True).items()
}
_ACCEPTED: dict[Any, tuple[Any, str]] = {
    str: (str, "a name"),
    str | None: (str | None, "a name"),
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
}


def target_count(targets: int | str | None) -> int | None:
    """None stands for auto."""
    if isinstance(targets, str):
        text = targets.strip().lower()
        targets = None if text == "auto" else int(text) if text.isdecimal() else text
    if targets is None:
        return None
    if not isinstance(targets, Integral) or not 0 <= targets <= 10**6:
        raise HrfError(f"targets: must be auto or a count from 0 to 16, not {targets!r}")
    return int(targets)


def checked(name: str, value: Any) -> Any:
    """Validates an option's value, and returns it in its canonical type and spelling."""
    kind, option = _DECLARED[name]
    accepted, wanted = _ACCEPTED.get(kind, (object, ""))
    if not isinstance(value, accepted):
        raise ArgumentError(f"{name}: must be {wanted}, not {value!r:.40}")
    if option.choices and (value := value.strip().lower().replace("_", "-")) not in option.choices:
        raise HrfError(f"{name}: {value!r} is unknown; {suggest(value, option.choices)}")
    if option.limits and not option.limits[0] <= value <= option.limits[1]:
        raise HrfError(f"{name}: must be {option.limits[0]} to {option.limits[1]}, not {value}")
    if kind is int:
        return max(min(int(value), 1 << 30), -(1 << 30))  # the kernels hold 32 bits
    return kind(value) if kind in (bool, float) else value


def settled(given: Mapping[str, Any] | None = None, group: Any = Options) -> Options:
    """Every option, validated and with defaults filled in. Those given must belong to `group`."""
    for name in given or ():
        if name not in group.__annotations__:
            raise ArgumentError(f"{name}: no such option; {suggest(name, group.__annotations__)}")
    values: Any = {
        name: checked(name, (given or {}).get(name, option.default))
        for name, (_, option) in _DECLARED.items()
    }
    target_count(values["targets"])
    if values["moving"] and values["method"] not in ("auto", "pilot-ml"):
        raise HrfError(f"moving: works with auto and pilot-ml, not with {values['method']}")
    for name in ("dwell_frames", "dwell_s"):
        if values[name] and not values["moving"]:
            raise HrfError(f"{name}: goes with moving; to average still sources, use a window")
    if values["dwell_frames"] and values["dwell_s"]:
        raise HrfError("dwell_s: give it or dwell_frames, not both")
    if uses_grids(values) and values["window"] != "frame":
        how = "moving works dwell by dwell" if values["moving"] else "pilot-ml works frame by frame"
        raise HrfError(f"window: {how}; smooth its results with track")
    return values


def uses_pilots(method: str) -> bool:
    return checked("method", method) == "pilot-ml"


def uses_grids(options: Options) -> bool:
    """Whether the estimator needs every symbol and subcarrier, and not just covariances."""
    return options["moving"] or uses_pilots(options["method"])


def grid_user(options: Options) -> str:
    """The option that needs the resource grid, for error messages."""
    return "moving" if options["moving"] else "pilot-ml"


_Function = TypeVar("_Function", bound=Callable[..., Any])


def with_options(group: Any) -> Callable[[_Function], _Function]:
    """Spells out a function's `**options` in its signature and its help."""

    def spell_out(function: Any) -> Any:
        signature, listed = inspect.signature(function), declared(group).items()
        parameters = [
            each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD
        ]
        parameters += [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=kind
            )
            for name, (kind, option) in listed
        ]
        function.__signature__ = signature.replace(parameters=parameters)
        lines = [f"{name}: {option.help}" for name, (_, option) in listed]
        function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", *lines]).strip()
        return naming_arguments(function)

    return spell_out
