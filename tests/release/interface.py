"""The public functions and commands of whichever lexforge is installed, as plain data."""

import inspect
import json
import re

import typer

import lexforge
from lexforge.cli import app


def signatures():
    """The parameters of each public name. An exception has none of its own to promise."""
    public = {name: getattr(lexforge, name) for name in lexforge.__all__}
    return {name: parameters(value) for name, value in public.items() if callable(value)}


def parameters(function):
    """Each parameter's kind and, if it has one, its default, in order."""
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:  # it is built in
        return {}
    return {
        each.name: {"kind": each.kind.name.lower()}
        | ({} if each.default is each.empty else {"default": _plain(each.default)})
        for each in listed
    }


def commands(command=None, name="lexforge"):
    """The arguments and flags of every command, in the form of `parameters`."""
    command = command or typer.main.get_command(app)
    described = {name: {}}
    for each in command.params:
        about = {"many": bool(each.multiple or each.nargs == -1)}
        about |= {} if each.required else {"default": _plain(each.default)}
        if each.param_type_name == "argument":  # known by its place, since its name is never typed
            place = sum(own["kind"] == "positional_only" for own in described[name].values())
            described[name][f"argument {place + 1}"] = {"kind": "positional_only", **about}
            continue
        for flag in (*each.opts, *each.secondary_opts):
            does = "takes a value" if not each.is_flag else "sets" if flag in each.opts else "clears"
            described[name][flag] = {"kind": does, "forms": sorted(each.opts), **about}
    for word, own in getattr(command, "commands", {}).items():
        described |= commands(own, f"{name} {word}")
    return described


def _plain(value):
    return json.loads(re.sub(" at 0x[0-9a-f]+", "", json.dumps(value, default=str)))
