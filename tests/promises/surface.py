"""What a program can rely on, as plain data. Each `surface.json` is this script's output under its release."""

import argparse
import dataclasses
import importlib
import inspect
import json
from unittest import mock

from app.api.application import create_app
from app.cli import main
from app.settings import Settings
from relay_opt import METHODS

MODULES = {
    "relay_opt": None,
    "relay_opt.studies": None,
    "relay_opt.cross_check": ["power_bound"],
    "relay_opt.deadline": ["limit"],
}


def parameters(function):
    """Each parameter's place if it has one, and its default if that is a plain value."""
    found = {}
    for place, (name, given) in enumerate(inspect.signature(function).parameters.items()):
        if given.kind in (given.VAR_POSITIONAL, given.VAR_KEYWORD):
            continue
        found[name] = {"required": given.default is given.empty}
        if given.kind is not given.KEYWORD_ONLY:
            found[name]["place"] = place
        if isinstance(given.default, str | int | float | tuple | None):
            found[name]["default"] = given.default
    return found


def member(value):
    if not inspect.isclass(value):
        return {"parameters": parameters(value)} if inspect.isroutine(value) else {}
    names = {name for name in dir(value) if not name.startswith("_") and not hasattr(OSError, name)}
    found = {"bases": {base.__name__: {} for base in value.__mro__ if issubclass(base, Exception)}}
    if dataclasses.is_dataclass(value):
        names |= {field.name for field in dataclasses.fields(value)}
        found["parameters"] = parameters(value)
    methods = dict(inspect.getmembers(value, lambda item: inspect.isfunction(item) or inspect.ismethod(item)))
    return found | {"members": {name: member(methods.get(name)) for name in sorted(names)}}


def library():
    modules = {name: importlib.import_module(name) for name in MODULES}
    return {
        f"{name}.{public}": member(getattr(module, public))
        for name, module in modules.items()
        for public in MODULES[name] or module.__all__
    }


def flags(parser):
    found = {}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            found |= {name: flags(command) for name, command in action.choices.items()}
            continue
        about = {"required": action.required, "choices": {str(choice): {} for choice in action.choices or ()}}
        if action.default != argparse.SUPPRESS:
            about["default"] = action.default
        found |= dict.fromkeys(action.option_strings or [action.dest], about)
    return found


def command():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        main([])
    return flags(parse.call_args.args[0])


def service(document):
    routes = {
        f"{verb.upper()} {path}": {code: {} for code in operation["responses"]}
        for path, operations in document["paths"].items()
        for verb, operation in operations.items()
    }
    models = {
        model: {
            name: {"default": field["default"]} if field.get("default") is not None else {}
            for name, field in schema.get("properties", {}).items()
        }
        for model, schema in document["components"]["schemas"].items()
    }
    return {"routes": routes, "models": models}


def describe():
    application = create_app(Settings())
    while not hasattr(application, "openapi"):
        application = application._app
    settings = {name: {"default": field.default} for name, field in Settings.model_fields.items()}
    methods = {name: {key: {} for key in m.to_dict()} | {"guarantee": m.guarantee} for name, m in METHODS.items()}
    found = {"library": library(), "methods": methods, "command": command(), "settings": settings}
    return json.loads(json.dumps(found | service(application.openapi())))


if __name__ == "__main__":
    parts = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in found.items())
        + "\n}"
        for part, found in describe().items()
    )
    print("{" + ",\n".join(parts) + "}")
