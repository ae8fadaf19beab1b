"""How messages name an option, in Python and in the command."""

import ast
from pathlib import Path

import pytest

import sc_impacc
from sc_impacc._options import option, options_as_flags
from sc_impacc.cli._arguments import parser


@pytest.mark.parametrize(
    ("given", "keyword", "flag"),
    [
        (["batch_key"], "batch_key", "--batch-key"),
        (["layer", ...], "layer=", "--layer"),
        (["layer", "counts"], "layer='counts'", "--layer 'counts'"),
        (["n_clusters", 1], "n_clusters=1", "--n-clusters 1"),
        (["log", False], "log=False", "--log no"),
        (["use_raw", True], "use_raw=True", "--use-raw"),
        (["batch_key", None], "batch_key=None", "--no-batch"),
        (["rng"], "rng", "--seed"),
    ],
)
def test_an_option_is_spelt_for_its_reader(given, keyword, flag):
    with options_as_flags():
        assert option(*given) == flag
    assert option(*given) == keyword


def test_every_option_in_a_message_is_a_flag_of_the_command():
    commands = parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for command in commands for flag in command._option_string_actions}
    names = {
        node.args[0].value
        for path in Path(sc_impacc.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") == "option"
        and isinstance(node.args[0], ast.Constant)
    }
    assert len(names) > 10
    with options_as_flags():
        assert {option(name) for name in names} <= flags
