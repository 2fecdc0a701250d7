"""Stored work is not lost: to a failed save, to another library, or to a copy."""

import collections
import copy
import datetime
import decimal
import errno
import io
import itertools
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_incomplete as smi
from support.datasets import KINDS, build, every_kind_slowly, made_up

DATA = made_up()


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    results, path = build("panel", DATA).fit(), tmp_path / "fit.pickle"
    path.write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="fit.pickle'"):
        results.save(path)
    assert path.read_bytes() == b"earlier"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_save_keeps_links_and_permissions(tmp_path):
    results, path, link = build("panel", DATA).fit(), tmp_path / "fit", tmp_path / "link"
    path.touch(0o600)
    link.symlink_to(path)
    results.save(link)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o600
    assert_allclose(pickle.loads(path.read_bytes()).params, results.params)


@pytest.mark.skipif(os.name != "posix", reason="needs links")
def test_a_save_reaches_every_hard_link_or_none(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    results, path, twin = build("game", DATA).fit(), tmp_path / "fit", tmp_path / "twin"
    path.write_bytes(b"long" * 100_000)
    os.link(path, twin)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", full_disk)
        results.save(path)
    assert twin.read_bytes() == b"long" * 100_000
    results.save(path)
    assert twin.read_bytes() == pickle.dumps(results, protocol=4)


@pytest.mark.skipif(os.name != "posix" or os.geteuid(), reason="only root can give a file away")
@pytest.mark.parametrize("refused", [None, "owner", "folder"])
def test_a_save_keeps_the_owner_and_needs_no_right_but_to_write(refused, tmp_path, monkeypatch):
    def refuse(*args):
        raise PermissionError(errno.EACCES, "Permission denied")

    def no_new_files(path, mode="r", opener=Path.open, **options):
        return refuse() if "x" in mode else opener(path, mode, **options)

    results, path = build("game", DATA).fit(), tmp_path / "fit"
    path.touch(0o640)
    os.chown(path, 501, 20)
    if refused == "owner":
        monkeypatch.setattr(os, "chown", refuse)
    if refused == "folder":
        monkeypatch.setattr(Path, "open", no_new_files)
    results.save(path)
    found = path.stat()
    assert (found.st_uid, found.st_gid, found.st_mode & 0o777) == (501, 20, 0o640)
    assert_allclose(pickle.loads(path.read_bytes()).params, results.params)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs names of 255 bytes")
@pytest.mark.parametrize("name", ["a" * 255, "\N{GRINNING FACE}" * 63])
def test_a_save_takes_the_longest_names(name, tmp_path):
    results = build("game", DATA).fit()
    results.save(tmp_path / name)
    assert_allclose(pickle.loads((tmp_path / name).read_bytes()).params, results.params)


RATES = {"east": 1.0, "north": 3.0}


@pytest.mark.parametrize(
    ("term", "table"),
    [
        ("region.map(table)", collections.defaultdict(float, RATES)),
        ("region.map(table)", collections.defaultdict(lambda: 0.5, RATES)),
        ("region.map(table)", collections.Counter(RATES)),
        ("region.map(table[0])", [collections.defaultdict(lambda: -1, RATES)]),
        ("I(x * table.most_common(1)[0][1])", collections.Counter(RATES)),
        ("I(x * table.copy().popitem(last=False)[1])", collections.OrderedDict(RATES)),
        ("I(x * table.copy().pop())", {2}),
        ("I(x * table[0])", collections.deque([2])),
    ],
)
def test_a_callers_container_is_saved_with_its_behaviour(term, table):
    results = build("game", DATA, term, eval_env={"table": table}).fit()
    new = DATA[:3].assign(region=["east", "unseen", "south"])
    loaded = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(results))))
    assert_allclose(loaded.predict(new), results.predict(new), equal_nan=False)


def containers_that_no_pickle_holds():
    class Rates(dict):
        def __missing__(self, key):
            return len(key)

    class Bounds(list):
        pass

    counter = itertools.count()
    return [
        ("region.map(table)", Rates(RATES)),
        ("x.clip(table[0], table[1])", Bounds([-1, 1])),
        ("x.clip(table.low, table.high)", collections.namedtuple("Local", "low high")(-1, 1)),
        ("table['square'](x)", {"square": lambda values: values**2}),
        ("region.map(table)", collections.defaultdict(lambda: next(counter), RATES, south=7)),
    ]


@pytest.mark.parametrize(("term", "given"), containers_that_no_pickle_holds())
def test_a_container_that_cannot_be_saved_whole_is_asked_for(term, given):
    results = build("game", DATA, term, eval_env={"table": given}).fit()
    loaded = pickle.loads(pickle.dumps(results))
    with pytest.raises(smi.DataError, match="'table'.*Define it again"):
        loaded.predict(DATA)
    table = given  # noqa: F841
    assert_allclose(loaded.predict(DATA), results.predict())


class OnlyNumPy(pickle.Unpickler):
    def find_class(self, module, name):
        assert module.split(".")[0] in ("builtins", "datetime", "numpy", "statsmodels_incomplete")
        return super().find_class(module, name)


@every_kind_slowly
@pytest.mark.filterwarnings("ignore:The rivals' own regressors")
def test_a_file_names_no_other_library(kind):
    moments = pd.to_datetime(DATA["t"].astype(str)).dt.tz_localize("Europe/Paris")
    data = DATA.assign(
        band=pd.cut(DATA["z"], 3),
        when=moments,
        boxed=moments.astype(object),
        quarter=pd.Categorical(moments.dt.tz_localize(None).dt.to_period("Q")),
        offset=moments.dt.tz_convert(datetime.timezone(datetime.timedelta(hours=2))),
        span=pd.Series([pd.Timedelta(1), pd.NA, (1, pd.NaT)] * 200),
        money=decimal.Decimal("1.5"),
        odd=lambda frame: [lambda: None] * 600,
    ).set_index("when", drop=False)
    data[pd.Timestamp("2020")] = 1
    scope = {"knots": DATA["x"].quantile([0.5]), "start": moments[1]}
    terms = "band + bs(x, knots=knots) + I(when > start):w + C(quarter)"
    results = build(kind, data, terms, eval_env=scope).fit()
    content = pickle.dumps(results)
    assert not any(word in content for word in (b"pandas", b"pytz", b"zoneinfo", b"patsy"))
    loaded = OnlyNumPy(io.BytesIO(content)).load()
    assert_allclose(loaded.predict(data[:9]), results.predict(data[:9]))
    assert loaded.fittedvalues.index.equals(results.fittedvalues.index)
    assert loaded.model.fit(cov_type="cluster", cov_kwds={"groups": "state"}).n_groups == 50


def test_mundlak_predictions_outlast_the_data():
    results = build("panel", DATA, mundlak=True).fit()
    new = DATA[:6].assign(id=[0, 0, -1, -1, 7, np.nan])
    expected = results.predict(new)
    results.remove_data()
    for slim in (results, pickle.loads(pickle.dumps(results))):
        assert_allclose(slim.predict(new), expected)


def fit_with_a_local_function():
    def scale(values):
        return values**2

    return build("triangular", DATA, "x + scale(w) + d:scale(x)", eval_env={"scale": scale}).fit()


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_keeps_local_functions(duplicate):
    results = fit_with_a_local_function()
    for again in (duplicate(results), duplicate(results.model).fit()):
        assert_allclose(again.predict(DATA), results.predict())
        assert_allclose(again.margins().estimate, results.margins().estimate)


def test_every_method_asks_for_a_lost_function_and_takes_it():
    results = fit_with_a_local_function()
    loaded = pickle.loads(pickle.dumps(results))
    with pytest.raises(smi.DataError, match="'scale'.*Define it again"):
        loaded.predict(DATA)

    def defined_again():
        scale = np.square  # noqa: F841
        clusters = {"groups": DATA["state"].mask(DATA["id"] == 0)}
        assert loaded.model.fit(cov_type="cluster", cov_kwds=clusters).nobs == 596
        return float(loaded.average_treatment_effect()), float(loaded.margins("d"))

    assert_allclose(defined_again(), float(results.average_treatment_effect()))


@every_kind_slowly
def test_after_remove_data_a_method_works_or_says_why_not(kind):
    whole, slim = (build(kind, DATA, "x + region").fit(cov_type="HC0") for _ in range(2))
    slim.remove_data()
    only_at_zero = (
        lambda: slim.power(0.1, selection="random"),
        lambda: slim.robust_conf_int(whole.params.index[1]),
        lambda: smi.monte_carlo(slim),
        lambda: slim.fit_alternative(),
    )
    for call in (
        lambda fit: str(fit.summary2()),
        lambda fit: str(fit.wald_test_terms()),
        lambda fit: (fit.aic, fit.bic, fit.llr_pvalue, fit.prsquared, *fit.conf_int()[0]),
        lambda fit: str(fit.get_prediction(DATA[:3], average=True).summary_frame()),
        lambda fit: str(fit.model.predict(fit.params, DATA[:3])),
    ):
        assert call(slim) == call(whole) == call(copy.deepcopy(slim))
    for call in (
        lambda: slim.fittedvalues,
        lambda: slim.resid_pearson,
        lambda: slim.covjac,
        slim.margins,
        slim.get_margeff,
        slim.model.fit,
        lambda: slim.bootstrap(2),
        lambda: slim.model.simulate(slim.params),
        *(only_at_zero if kind in KINDS else ()),
    ):
        with pytest.raises(smi.IncompleteModelError, match="remove_data"):
            call()
