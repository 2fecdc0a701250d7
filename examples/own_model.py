"""Test self-selection into training, where the outcome is a grade of 0, 1 or 2."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

import statsmodels_incomplete as smi


class OrderedWithTreatment(smi.IncompleteModel):
    """The grade is the number of cuts below a + βV + U, and trained = 1{b + V ≥ 0}."""

    outcomes = [(grade, trained) for grade in (0, 1, 2) for trained in (0, 1)]
    extra_param_names = ["effect", "cut"]
    start_params = {"cut": 1.0}
    alternative = "greater"

    def predicted_sets(self, params, beta):
        a, b = self.indices(params)
        effect, cut = params[-2:]
        law = {}
        for trained, chance in ((0, ndtr(-b)), (1, ndtr(b))):
            # Training shows only that V lies on one side of −b. Find the grade at V = −b.
            index = a + effect * trained - beta[0] * b
            shares = [ndtr(-index), ndtr(cut - index) - ndtr(-index), ndtr(index - cut)]
            push = beta[0] * (2 * trained - 1)
            for grade, share in enumerate(shares):
                # Other values of V can only raise that grade, or only lower it.
                grades = range(0 if push < 0 else grade, 3 if push > 0 else grade + 1)
                law[frozenset((g, trained) for g in grades)] = chance * share
        return law


def make_data(beta, rng, n=3000):
    ability, distance, v, u = rng.standard_normal((4, n))
    trained = 0.3 * ability - 0.8 * distance + v >= 0
    grade = np.digitize(0.2 + 0.5 * ability + 0.4 * trained + beta * v + u, [0, 1])
    return pd.DataFrame(
        {"grade": grade, "trained": trained, "ability": ability, "distance": distance}
    )


FORMULAS = ["grade ~ ability", "trained ~ ability + distance"]

if __name__ == "__main__":
    data = make_data(beta=0.4, rng=np.random.default_rng(0))
    results = OrderedWithTreatment.from_formula(FORMULAS, data).fit()
    print(results.summary())
    print(results.score_test_incompleteness().summary())
