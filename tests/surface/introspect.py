"""Prints the part of the surface that only Python can see, as a `Surface` in JSON.

It runs inside the checkout that it describes, so it imports nothing from the tests.
Usage: introspect.py commands PACKAGE, or introspect.py testing SITE
"""

import dataclasses
import importlib
import inspect
import json
import sys
import typing

from pydantic import BaseModel, TypeAdapter

_DOCUMENTED_METHODS = {"quantile"}
"""Of the objects that a scenario returns. Their other methods are internal."""


def commands(package):
    from typer.main import get_command

    root = get_command(importlib.import_module(f"{package}.cli.main").app)
    return {"inputs": {f"twin {name}": _options(command) for name, command in root.commands.items()}}


def _options(command):
    """A command as the schema of an object with a property for each spelling of each option."""
    hints = typing.get_type_hints(inspect.unwrap(command.callback))
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    properties = {}
    required = []
    for parameter in command.params:
        schema = TypeAdapter(hints.get(parameter.name, bool)).json_schema()
        if getattr(parameter, "multiple", False):
            # An option that may be repeated may also be given once.
            variants = schema.get("anyOf", [schema])
            schema = {"anyOf": [*variants, *(each["items"] for each in variants if "items" in each)]}
        # The range is on the parameter or on its type, by Typer's version.
        ranged = getattr(parameter, "type", parameter)
        for attribute, keyword in (("min", "minimum"), ("max", "maximum")):
            if (bound := getattr(ranged, attribute, None)) is not None:
                schema[keyword] = bound
        variables = [parameter.envvar] if isinstance(parameter.envvar, str) else parameter.envvar or []
        schema["traits"] = [f"read from {name}" for name in variables]
        schema["traits"].append("a flag" if getattr(parameter, "is_flag", False) else "takes a value")
        schema["default"] = parameter.default
        names = parameter.opts + parameter.secondary_opts
        if parameter in arguments:
            names = [f"argument {arguments.index(parameter) + 1}"]
        properties |= dict.fromkeys(names, schema)
        required += names[:1] * parameter.required
    return {"properties": properties, "required": required}


def testing(site):
    module = importlib.import_module("adapters.testing")
    found = {"inputs": {}, "facts": []}
    for name in module.__all__:
        member = getattr(module, name)
        found["facts"].append(name)
        if not inspect.isclass(member):
            _describe_call(member, name, found)
            continue
        if not dataclasses.is_dataclass(member):
            found["inputs"][f"{name}()"] = _signature(member)
        _describe_class(member, name, found, every_method=not dataclasses.is_dataclass(member))
    # Attributes that a constructor sets show only on an instance.
    garbled = module.Scenario(site, forecasts=False, review_seconds=None, encode=_garbage).run(60)
    for name in ("site", "followed", "rejects"):
        found["facts"] += [f"Scenario.{name}"] * hasattr(garbled, name)
    for reject in getattr(garbled, "rejects", [])[:1]:
        _describe_class(type(reject), "Scenario.rejects", found)
    return found


def _garbage(event):
    return [(f"warehouse/demo/{event.zone}/order", b"garbage")]


def _describe_call(function, path, found):
    found["inputs"][f"{path}()"] = _signature(function)
    _describe_result(typing.get_type_hints(function).get("return"), f"{path}()", found)


def _describe_class(cls, path, found, every_method=False):
    """Members are known by the way to them, since the classes on that way may be renamed."""
    if issubclass(cls, BaseModel):
        fields = {name: field.annotation for name, field in cls.model_fields.items()}
    else:
        fields = typing.get_type_hints(cls)
    for name in {*fields, *(() if issubclass(cls, BaseModel) else dir(cls))}:
        if name.startswith("_") and name not in ("__enter__", "__exit__"):
            continue
        member = inspect.getattr_static(cls, name, None)
        if inspect.isfunction(member):
            if every_method or name in _DOCUMENTED_METHODS:
                _describe_call(member, f"{path}.{name}", found)
            continue
        found["facts"].append(f"{path}.{name}")
        hint = typing.get_type_hints(member.fget).get("return") if isinstance(member, property) else fields.get(name)
        _describe_result(hint, f"{path}.{name}", found)


def _describe_result(hint, path, found):
    for argument in typing.get_args(hint):
        _describe_result(argument, path, found)
    is_ours = inspect.isclass(hint) and hint.__module__.startswith(("twin", "adapters"))
    if is_ours and not issubclass(hint, str | tuple) and path.count(".") < 6:
        _describe_class(hint, path, found)


def _signature(function):
    properties = {}
    required = []
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        traits = []
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            traits.append(f"given in place {place}")
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            traits.append("given by name")
        if not traits or parameter.name == "self":
            continue
        properties[parameter.name] = {"traits": traits}
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            properties[parameter.name]["default"] = repr(parameter.default)
    return {"properties": properties, "required": required}


if __name__ == "__main__":
    print(json.dumps({"commands": commands, "testing": testing}[sys.argv[1]](sys.argv[2]), default=str))
