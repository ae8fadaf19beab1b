"""A program written against a release keeps working. The stored interfaces are never rewritten."""

import json
from pathlib import Path

import pytest

from tests.interface import describe

RELEASES = {
    path.stem: json.loads(path.read_text())
    for path in sorted((Path(__file__).parent / "stored").glob("interface_*.json"))
}


def each(part):
    return [(release, name) for release, was in RELEASES.items() for name in was[part]]


@pytest.mark.parametrize(("release", "name"), each("functions"))
def test_a_function_keeps_its_parameters(release, name):
    then, now = RELEASES[release]["functions"][name], describe()["functions"][name]
    for parameter, how in then.items():  # one that was required may gain a default
        assert now[parameter] == how or (
            how.endswith("required") and now[parameter].startswith(how.split()[0])
        ), parameter
    positional = [parameter for parameter, how in then.items() if how.startswith("POSITIONAL")]
    assert list(now)[: len(positional)] == positional
    assert not [parameter for parameter in now.keys() - then if now[parameter].endswith("required")]


@pytest.mark.parametrize(("release", "command"), each("flags"))
def test_a_command_keeps_its_flags(release, command):
    then, now = RELEASES[release]["flags"][command], describe()["flags"][command]
    for flag, was in then.items():
        assert now[flag]["default"] == was["default"], flag
        assert now[flag]["nargs"] == was["nargs"] or (was["nargs"], now[flag]["nargs"]) == (
            None,
            "+",
        ), flag
        assert set(was["choices"]) <= set(now[flag]["choices"]), flag
    required = [{flag for flag in flags if flags[flag]["required"]} for flags in (now, then)]
    assert required[0] <= required[1]
