"""The page holds nothing of the user's tables or machine but what the run used or she named."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import sc_impacc as si
from sc_impacc._report.findings import _FINDINGS, finding
from sc_impacc.cli import main
from tests.helpers import planted
from tests.report.reading import has_code, unpacked


@pytest.fixture
def private():
    """Cells with the word "secret" wherever a user might have put something of her own."""
    cells = planted()
    cells.X = sparse.vstack([cells.X[:170], cells.X[:10]], "csr")  # a warning names repeated cells
    cells.obs_names = [f"secret{i}" for i in range(180)]
    for name in "patient_name", "date_of_birth", "sample", "secret_heading":
        cells.obs[name] = [f"secret {name} {i % 4}" for i in range(180)]
    cells.obs["mrn"], cells.obs["lane"] = 7654321 + np.arange(180) % 4, np.arange(180) % 2
    cells.var_names = [*cells.var_names[:-1], "secret_hashtag"]
    cells.var["feature_types"] = ["Gene Expression"] * 299 + ["Multiplexing Capture"]
    cells.var["name"] = [f"secret remark {j}" for j in range(300)]
    cells.uns["secret"] = "secret"
    return cells


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_nothing_private_is_in_the_page(private, report, tmp_path, capsys):
    si.tl.impacc(private, batch_key="lane")
    si.tl.impacc(private, 2, restrict_to=("patient_name", ["secret patient_name 0"]))
    (lists := tmp_path / "secret.csv").write_text("type,gene\nT,Gene0\nT,Gene1\nB,Gene15\nB,Gene16")
    si.tl.annotate(private, lists)
    private.uns["impacc"]["params"]["note"] = "secret"
    assert "such as 'secret" in " ".join(private.uns["impacc"]["warnings"])
    capsys.readouterr()
    for key in "impacc", "impacc_type", "cell_type":
        text = unpacked(report(private, key=key))
        assert ("secret" in text, "7654321" in text) == (False, False)
        assert '"title":"lane"' in text
        assert "10 cells repeat others exactly" in text
    assert re.search(r"leaves out .*'patient_name'.*'mrn'.* show=", capsys.readouterr().err)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_the_command_shows_only_the_columns_that_are_named(private, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    private.write_h5ad("secret_a.h5ad")
    private.write_h5ad("secret_b.h5ad")
    line = "run secret_a.h5ad secret_b.h5ad -o out.h5ad --no-batch --report --show mrn"
    assert main(line.split()) == 0
    text = unpacked(Path("out.html"))
    assert ("secret" in text, "7654321" in text) == (False, True)


@pytest.mark.parametrize(("column", "words"), [("x", "not a column"), ("size", "no labels")])
def test_a_column_that_cannot_be_shown_is_refused(clustered, report, column, words):
    clustered.obs["size"] = np.linspace(0, 1, 180)
    with pytest.raises((KeyError, ValueError), match=words):
        report(clustered, show=column)


def texts_in_source():
    """Every text outside the table of findings, with a number for whatever is filled in."""
    for path in Path(si.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8") * (path.name != "findings.py"))):
            if isinstance(node, ast.JoinedStr):
                parts = (getattr(part, "format_spec", None) or part for part in node.values)
                yield "".join(
                    p.value
                    if isinstance(p, ast.Constant)
                    else "1%"
                    if "%" in ast.unparse(p)
                    else "1"
                    for p in parts
                )
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node.value


def test_each_finding_answers_a_warning_in_words_without_code():
    texts = list(texts_in_source())
    for pattern in _FINDINGS:
        warning = next(text for text in texts if re.search(pattern, text))
        assert not has_code(finding(warning))
    assert "Alice" not in finding("A warning of a later release, about Alice.")
