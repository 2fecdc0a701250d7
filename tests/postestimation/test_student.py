"""Effects, margins and predictions follow the fit's use_t."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from support.datasets import ENTRY_KINDS, build, every_kind, made_up

DATA = made_up().eval("site = id % 12")
EFFECTS = (
    "average_treatment_effect",
    "get_margeff",
    "interaction_effects",
    "margins",
    "state_dependence",
)


@every_kind
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_limits_and_p_values_come_from_students_law(kind):
    results = build(kind, DATA).fit(cov_type="cluster", cov_kwds={"groups": "site"}, use_t=True)
    results, law = pickle.loads(pickle.dumps(results)), stats.t(11)
    names = [name for name in EFFECTS if hasattr(results, name)]
    for name in set(names) - ({"get_margeff"} if kind in ENTRY_KINDS else set()):
        effects = getattr(results, name)()
        assert_allclose(effects.conf_int()[1], effects.estimate + law.ppf(0.975) * effects.std_err)
        assert_allclose(effects.pvalues, 2 * law.sf(np.abs(effects.tvalues)))
        assert "P>|t|" in str(effects.summary())
    frames = [results.get_prediction(which="linear").summary_frame()]
    if kind == "recursive":
        frames.append(
            results.sensitivity([0.2]).set_axis(frames[0].columns.tolist() + [""], axis=1)
        )
    for frame in frames:
        assert_allclose(frame.ci_upper, frame.predicted + law.ppf(0.975) * frame.se)
