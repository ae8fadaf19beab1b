"""The public interface as plain data, for comparing with what a release had."""

import argparse
import inspect
import json

import sc_impacc as si
from sc_impacc.cli._arguments import parser


def _parameter(parameter):
    required = parameter.default is parameter.empty
    return f"{parameter.kind.name} = {'required' if required else repr(parameter.default)}"


def _flags(command):
    return {
        name: {
            "default": str(action.default),
            "required": action.required,
            "nargs": action.nargs,
            "choices": list(action.choices or ()),
        }
        for action in command._actions
        for name in action.option_strings or [action.dest]
    }


def describe():
    functions = {
        f"{module}.{name}": {
            parameter.name: _parameter(parameter)
            for parameter in inspect.signature(
                getattr(getattr(si, module), name)
            ).parameters.values()
        }
        for module in si.__all__
        for name in getattr(si, module).__all__
    }
    root = parser()
    (commands,) = (a for a in root._actions if isinstance(a, argparse._SubParsersAction))
    flags = {name: _flags(command) for name, command in commands.choices.items()}
    return {"functions": functions, "flags": flags | {"": _flags(root)}}


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1))
