"""The names that users' programs and flowgraphs can depend on. As a script, it prints them."""

import inspect

import click
import yaml
from gnuradio import hrf
from gnuradio.hrf.cli.main import hrf as command_group

from support.files import ROOT


def parameters(function):
    """Its parameters' names; those that can be given by place carry it."""
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [
        parameter.name if parameter.kind is parameter.KEYWORD_ONLY else f"{parameter.name}@{place}"
        for place, parameter in enumerate(listed)
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    ]


def surface():
    names = {f"hrf.{name}": parameters(getattr(hrf, name)) for name in hrf.__all__}
    for name, command in sorted(command_group.commands.items()):
        options = [option for option in command.params if isinstance(option, click.Option)]
        names[f"hrf {name}"] = [flag for option in options for flag in option.opts]
    for path in sorted((ROOT / "grc").glob("*.yml")):
        block = yaml.safe_load(path.read_text())
        names[block["id"]] = [parameter["id"] for parameter in block.get("parameters", [])]
    return names


if __name__ == "__main__":
    for owner, parts in surface().items():
        print(f"{owner}:", *parts)
