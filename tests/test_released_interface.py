"""A program written against a release keeps working. The stored interfaces are never rewritten."""

import json
from pathlib import Path

import pytest

from tests.interface import describe

RELEASED = json.loads((Path(__file__).parent / "stored" / "interface_0.1.0.json").read_text())


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_a_function_keeps_its_parameters(name):
    then, now = RELEASED["functions"][name], describe()["functions"][name]
    assert then.items() <= now.items()
    positional = [parameter for parameter, how in then.items() if how.startswith("POSITIONAL")]
    assert list(now)[: len(positional)] == positional
    assert not [parameter for parameter in now.keys() - then if now[parameter].endswith("required")]


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_command_keeps_its_flags(command):
    then, now = RELEASED["flags"][command], describe()["flags"][command]
    for flag, was in then.items():
        assert now[flag]["default"] == was["default"], flag
        assert now[flag]["nargs"] == was["nargs"] or (was["nargs"], now[flag]["nargs"]) == (
            None,
            "+",
        ), flag
        assert set(was["choices"]) <= set(now[flag]["choices"]), flag
    required = [{flag for flag in flags if flags[flag]["required"]} for flags in (now, then)]
    assert required[0] <= required[1]
