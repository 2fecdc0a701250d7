"""What programs written for statsmodels do with ``summary().tables``."""

import copy
import io
import pickle

import pandas as pd
from numpy.testing import assert_allclose
from statsmodels.iolib.table import SimpleTable

from support.datasets import build, made_up

RESULTS = build("panel", made_up()).fit()


def test_a_table_has_its_header_stubs_and_title():
    facts, estimates = RESULTS.summary(title="Union").tables
    assert facts.title == "Union" and "Union" in str(facts)
    assert [row.datatype for row in estimates[:2]] == ["header", "data"]
    assert estimates[1][0].datatype == "stub"
    frame = pd.read_csv(io.StringIO(estimates.as_csv()), index_col=0)
    assert_allclose(frame["coef"][RESULTS.params.index], RESULTS.params, atol=1e-4)
    assert str(estimates) in str(RESULTS.summary())


def test_changes_show_in_every_format():
    summary = RESULTS.summary()
    del summary.tables[0]
    summary.tables[0].pop()
    summary.tables[0][1][0].data = "Constant"
    summary.tables.append(SimpleTable([["<b>added"]]))
    summary.extra_txt = "A note"
    for again in (summary, copy.deepcopy(summary), pickle.loads(pickle.dumps(summary))):
        for text in (again.as_text(), again.as_html(), again.as_latex(), again.as_csv()):
            assert all(word in text for word in ("Constant", "added", "A note"))
            assert not any(word in text for word in ("AIC", "sigma", "Intercept"))
    assert "<b>" not in summary.as_html()
