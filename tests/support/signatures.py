"""Checks a call against the signatures that a pybind11 binding documents."""

import re

_PLAIN = {"str": str, "int": int, "float": (int, float), "bool": bool, "object": object}


def _matches(value, annotation):
    if annotation in _PLAIN:
        return isinstance(value, _PLAIN[annotation])
    wanted = re.split(r"[.:]", annotation)[-1].removesuffix("_t")
    return any(kind.__name__.removesuffix("_t") == wanted for kind in type(value).__mro__)


def check_call(real_class, name, arguments):
    overloads = re.findall(rf"{name}\(self: [^,)]*(.*)\) ->", getattr(real_class, name).__doc__)
    for overload in overloads:
        parameters = re.findall(r", \w+: ([\w.:]+)( =)?", overload)
        needed = sum(not default for _, default in parameters)
        kinds = zip(arguments, parameters, strict=False)
        if needed <= len(arguments) <= len(parameters) and all(
            _matches(value, kind) for value, (kind, _) in kinds
        ):
            return
    raise AssertionError(f"{real_class.__name__}.{name}{arguments} matches none of {overloads}")
