"""Each option is obeyed or refused, and messages name it as its reader would write it."""

import ast
import inspect
import threading
from pathlib import Path

import pytest

import sc_impacc
from sc_impacc._options import option, options_as_flags
from sc_impacc.cli import main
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


def switches():
    for room in sc_impacc.__all__:
        for function in map(vars(getattr(sc_impacc, room)).get, getattr(sc_impacc, room).__all__):
            for name, parameter in inspect.signature(function).parameters.items():
                if parameter.annotation in (bool, bool | None):
                    yield pytest.param(function, name, id=f"{room}.{function.__name__}-{name}")


@pytest.mark.parametrize(("function", "name"), [*switches(), (sc_impacc.tl.impacc, "adapt_genes")])
def test_a_word_is_no_truth_value(adata, function, name):
    with pytest.raises(ValueError, match=f"{name} must be .*True.*'no'"):
        function(adata, **{name: "no"})


@pytest.fixture
def folder(adata, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    adata.write_h5ad("in.h5ad")
    adata.write_zarr("store")
    adata.to_df().to_csv("in.csv")


@pytest.mark.parametrize(
    "line",
    [
        "in.h5ad --reference in.h5ad --labels cell_type --consensus dense",
        "in.h5ad --flavor paper --umap",
        "in.h5ad --show cell_type",
        "in.csv --lazy",
        "in.csv --sheet counts",
        "GSE67835 --genes rows",
    ],
)
def test_a_flag_that_cannot_act_is_refused(folder, capsys, line):
    flag = [word for word in line.split() if word.startswith("--")][-1]
    assert main(["run", "-o", "out.h5ad", *line.split()]) == 1
    assert flag in capsys.readouterr().err
    assert not Path("out.h5ad").exists()


@pytest.mark.parametrize(
    ("name", "is_lazy"), [("store", True), ("in.h5ad", True), ("in.csv", False)]
)
def test_a_large_input_is_streamed_if_it_can_be(folder, monkeypatch, name, is_lazy):
    def clustering(adata, *_, **__):
        raise SystemExit(hasattr(adata.X, "dask"))

    monkeypatch.setattr("sc_impacc.cli._loading.LAZY_BYTES", 10_000)
    monkeypatch.setattr("sc_impacc.tl.impacc", clustering)
    with pytest.raises(SystemExit, match=str(is_lazy)):
        main(["run", name, "-o", "out.h5ad"])


@pytest.mark.slow
def test_one_job_starts_no_thread_in_any_step(folder, monkeypatch):
    started, start = [], threading.Thread.start
    monkeypatch.setattr("sc_impacc._inputs.arguments.usable_cores", lambda: 4)
    monkeypatch.setattr(
        "threading.Thread.start", lambda own: (started.append(own.name), start(own))
    )
    Path("m.csv").write_text("type,gene\nT,Gene0\nT,Gene1\n")
    steps = "--markers m.csv --tables t --figures f --cellxgene --force"
    assert main(f"run in.h5ad -o out.h5ad --report {steps} --n-jobs 1".split()) == 0
    assert main(f"report out.h5ad -o out.html {steps} --n-jobs 1".split()) == 0
    assert not [name for name in started if "Pool" in name]
    assert main(f"report out.h5ad -o out.html {steps}".split()) == 0
    assert [name for name in started if "Pool" in name]
