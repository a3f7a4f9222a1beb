import csv

import pandas as pd
import pytest

from eegdx.reports import write_csv
from eegdx.reports.export import latex_text


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_csv_defuses_formulas_and_keeps_everything_else(tmp_path, dtype):
    formulas = ["=1+1", "+1", "-x", "@SUM(A1)", " =2", "\tx"]
    plain = ["AD-CN", 'Şeker, "a"', "a\r=b", "a\nb"]
    frame = pd.DataFrame({"=name": pd.Series(formulas + plain, dtype=dtype), "value": -0.5})
    write_csv(frame, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "value"]
    assert rows == [[text, "-0.5"] for text in ["'" + f for f in formulas] + plain]
    assert frame["=name"].tolist() == formulas + plain


def test_latex_escapes_cells_headers_and_caption():
    cells = pd.DataFrame({"a_b": [r"\input{x} & 5% $^~#", "[x]\n\ny"], "n": ["1–2", "3"]})
    text = latex_text(cells, "100% {sure}", right_aligned=["n"])
    assert r"\caption{100\% \{sure\}}" in text
    assert r"\begin{tabular}{lr}" in text
    assert r"a\_b & n \\" in text
    assert (
        r"\textbackslash{}input\{x\} \& 5\% \$\textasciicircum{}\textasciitilde{}\# & 1--2" in text
    )
    assert r"{[}x]  y & 3 \\" in text
