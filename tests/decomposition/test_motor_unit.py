import pickle
import warnings
from contextlib import suppress

import numpy as np
import pytest
import skops.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly
from semg_estimators.data_generators import make_grid_recording
from sklearn.exceptions import NotFittedError
from threadpoolctl import threadpool_limits

from semg_estimators import MotorUnitDecomposer, SignalWarning
from semg_estimators.decomposition import fit_templates
from semg_estimators.decomposition.motor_unit._model import LEAD, TEMPLATE_LAGS
from semg_estimators.decomposition.motor_unit._whitening import ORDER
from semg_estimators.metrics import compare_discharges
from semg_estimators.preprocessing import band_pass

from .signals import FS, mixture


def fit(X, fs=FS, **parameters):
    return MotorUnitDecomposer(fs=fs, random_state=0, **{"max_iter": 3} | parameters).fit(X)


def assert_finds(trains, found, **tolerances):
    comparison = compare_discharges(trains, found, **tolerances)
    assert len(comparison.identified) == len(trains) == len(found)


@pytest.fixture(scope="module")
def small():
    X, trains, potentials = mixture()
    return fit(X), X, trains, potentials


@pytest.fixture(scope="module", params=[1000, 2000, 2500, 10240])
def at_rate(request):
    X, trains, _ = mixture(duration_s=3)
    X = resample_poly(X, request.param, int(FS))
    return fit(X, request.param), X, [np.round(t * request.param / FS) for t in trains]


def test_finds_most_of_thirty_units_and_follows_them():
    data = make_grid_recording(n_units=30, duration_s=15, random_state=0)
    X = band_pass(data.X, data.fs)
    decomposer = fit(X[:20_000], max_iter=None)
    first = compare_discharges(data.y[:20_000], decomposer.discharges_)
    assert len(first.identified) >= 20
    assert len(first.false) + len(first.redundant) <= 1
    found = first.match >= 0
    estimated = decomposer.quality_["accuracy"][first.match[found]]
    assert np.abs(estimated - first.agreement[found]).mean() < 0.05
    later = compare_discharges(data.y[20_000:], decomposer.predict(X[20_000:]))
    assert np.mean(later.agreement[first.identified] >= 0.85) >= 0.9


def test_the_search_ends_on_evidence_and_effort_prolongs_it(small):
    _, X, trains, _ = small
    fits = [fit(X, max_iter=None, effort=effort) for effort in (0.25, 1, 4)]
    assert fits[0].n_iter_ <= fits[1].n_iter_ < fits[2].n_iter_ < 10
    for decomposer in fits:
        assert_finds(trains, decomposer.discharges_)


@pytest.mark.parametrize("effort", [0.25, 1])
def test_units_of_the_excerpt_are_followed_through_a_long_signal(effort):
    X, trains, _ = mixture(duration_s=30)
    decomposer = fit(X, max_iter=None, effort=effort)
    assert_finds(trains, decomposer.discharges_)
    assert decomposer.quality_["accuracy"].min() > 0.95


@pytest.mark.parametrize("phase", [0, 1])
def test_the_least_effort_judges_a_rhythmic_contraction_at_any_phase(phase):
    _, trains, potentials = mixture(n_units=2, duration_s=30)
    trains = [train[train // 1024 % 2 == phase] for train in trains]
    X = 0.1 * np.random.default_rng(0).standard_normal((round(30 * FS), potentials.shape[1]))
    for train, potential in zip(trains, potentials, strict=True):
        X[train[:, None] + np.arange(-20, 21)] += potential.T
    assert_finds(trains, fit(X, max_iter=None, effort=0.25).discharges_)


def test_a_unit_that_fires_only_outside_the_excerpt_is_found():
    strong, many, _ = mixture(duration_s=14)
    weak, (lone,), _ = mixture(n_units=1, duration_s=6, seed=5)
    decomposer = fit(np.vstack([strong, weak]), max_iter=None)
    assert_finds([*many, lone + len(strong)], decomposer.discharges_)


@pytest.mark.parametrize("effort", [0.25, 1])
def test_an_excerpt_of_loud_noise_does_not_end_the_search(effort):
    X, trains, _ = mixture(n_units=2, duration_s=10)
    noise = 1.5 * X.std() * np.random.default_rng(0).standard_normal((round(14 * FS), X.shape[1]))
    decomposer = fit(np.vstack([X, noise]), max_iter=None, effort=effort)
    assert_finds(trains, [train[train < len(X)] for train in decomposer.discharges_])


def test_irregular_firing_is_no_reason_to_reject_a_unit():
    data = make_grid_recording(n_units=5, firing="irregular", duration_s=5, random_state=0)
    decomposer = fit(band_pass(data.X, data.fs))
    assert_finds(data.discharges, decomposer.discharges_)
    assert (decomposer.quality_["cov_isi"] > 0.4).all()


def test_any_sampling_rate(at_rate):
    decomposer, X, trains = at_rate
    assert_finds(trains, decomposer.discharges_, tolerance=max(1, decomposer.fs // 1000))
    sources, predicted = decomposer.transform(X), decomposer.predict(X)
    for unit, train in enumerate(decomposer.discharges_):
        np.testing.assert_array_equal(np.flatnonzero(predicted[:, unit]), train)
        assert np.median(sources[train, unit]) == pytest.approx(1, abs=0.3)


@settings(max_examples=5)
@given(st.lists(st.integers(0, 900), min_size=1, max_size=4).filter(lambda s: np.mean(s) > 40))
def test_blocks_give_what_one_piece_gives(at_rate, sizes):
    decomposer, X, _ = at_rate
    X = X[: len(X) // 2]
    stream, cuts = decomposer.stream(), np.cumsum(np.resize(sizes, len(X)))
    rows = []
    for block in np.split(X, cuts[cuts < len(X)]):
        rows.append(stream.predict(block))
        assert stream.n_received - stream.n_returned <= 0.12 * decomposer.fs
    np.testing.assert_array_equal(np.vstack([*rows, stream.flush()]), decomposer.predict(X))


@pytest.mark.filterwarnings("ignore:The signal no longer fits")
def test_blocks_agree_where_the_decisions_are_close(small):
    decomposer, X, *_ = small
    noisy = np.tile(X, (3, 1)) + np.random.default_rng(0).normal(0, 1.5, (3 * len(X), X.shape[1]))
    stream = decomposer.stream()
    rows = [stream.predict(block) for block in np.array_split(noisy, 231)]
    whole = decomposer.predict(noisy)
    assert whole.sum() > 100
    np.testing.assert_array_equal(np.vstack([*rows, stream.flush()]), whole)


@pytest.mark.parametrize("n_before", [0, 3000])
def test_a_pickled_stream_goes_on_where_it_was(small, n_before):
    decomposer, X, _, _ = small
    stream = decomposer.stream()
    first = stream.predict(X[:n_before])
    stream = pickle.loads(pickle.dumps(stream))
    rows = [first, stream.predict(X[n_before:]), stream.flush()]
    np.testing.assert_array_equal(np.vstack(rows), decomposer.predict(X))


def test_a_misfit_raised_as_an_error_loses_no_discharge(small):
    decomposer, X, _, _ = small
    louder = np.vstack([3 * X] * 3)
    with pytest.warns(SignalWarning, match="no longer fits"):
        whole = decomposer.predict(louder)
    stream, rows = decomposer.stream(), []
    for block in np.array_split(louder, 12):
        with warnings.catch_warnings(action="error"), suppress(SignalWarning):
            rows.append(stream.predict(block))
    assert len(rows) == 11
    np.testing.assert_array_equal(np.vstack([*rows, stream.flush()]), whole)


def test_a_refused_block_leaves_the_stream_as_it_was(small):
    decomposer, X, *_ = small
    stream = decomposer.stream()
    first = stream.predict(X[:1000])
    with pytest.raises(ValueError, match="NaN"):
        stream.predict(np.full((5, X.shape[1]), np.nan))
    with pytest.raises(ValueError, match=r"\(n_times, 12\)"):
        stream.predict(X[:100].T)
    rows = [first, stream.predict(X[1000:]), stream.flush()]
    np.testing.assert_array_equal(np.vstack(rows), decomposer.predict(X))
    with pytest.raises(ValueError, match="flushed"):
        stream.predict(X)
    with pytest.raises(NotFittedError):
        MotorUnitDecomposer(fs=FS).stream()


@pytest.mark.parametrize("n_times", [1, 30, 200])
def test_predicts_a_signal_of_any_length(small, n_times):
    decomposer, X, *_ = small
    assert decomposer.predict(X[:n_times]).shape == decomposer.transform(X[:n_times]).shape


def test_templates_and_rates_are_the_true_ones(small):
    decomposer, _, trains, potentials = small
    comparison = compare_discharges(trains, decomposer.discharges_)
    for true, (unit, lag) in enumerate(zip(comparison.match, comparison.lag, strict=True)):
        template = decomposer.templates_[unit, :, 30 - lag : 71 - lag]
        assert np.linalg.norm(template - potentials[true]) < 0.15 * np.linalg.norm(template)
        rate = FS / np.diff(trains[true]).mean()
        assert decomposer.quality_["rate_hz"][unit] == pytest.approx(rate, rel=0.03)


def test_units_stand_for_the_trains(small):
    decomposer, X, *_ = small
    units = decomposer.units_
    np.testing.assert_array_equal(units.to_matrix(), decomposer.predict(X))
    assert units.quality.equals(decomposer.quality_)
    np.testing.assert_array_equal(fit_templates(X, units, fs=FS), decomposer.templates_)


def test_score_with_and_without_the_truth(small):
    decomposer, X, trains, _ = small
    y = np.stack([np.isin(np.arange(len(X)), train) for train in trains], axis=1)
    assert decomposer.score(X, y) > 0.98
    assert decomposer.score(X) == pytest.approx(4, abs=0.1)
    assert decomposer.score(np.random.default_rng(0).normal(0, 0.1, X.shape)) < 0.5


NOISES = {
    "white": lambda rng: rng.standard_normal((8000, 32)),
    "band-passed": lambda rng: band_pass(rng.standard_normal((8000, 32)), FS),
    "impulsive": lambda rng: band_pass(rng.standard_t(3, (8000, 16)), FS),
    "bursts": lambda rng: (
        band_pass(rng.standard_normal((8000, 16)) @ rng.standard_normal((16, 16)), FS)
        * (0.1 + (np.arange(8000)[:, None] // 1000 % 4 == 0))
    ),
    "silence": lambda rng: np.zeros((8000, 4)),
}


@pytest.mark.parametrize("kind", NOISES)
def test_noise_holds_no_unit(kind):
    X = NOISES[kind](np.random.default_rng(0))
    with pytest.warns(SignalWarning, match="No motor unit"):
        decomposer = fit(X)
    assert decomposer.discharges_ == []
    assert decomposer.quality_.empty
    assert decomposer.templates_.shape == (0, X.shape[1], 100)
    assert decomposer.predict(X).shape == decomposer.transform(X).shape == (8000, 0)
    assert decomposer.stream().predict(X[:50]).shape == (50, 0)
    assert decomposer.score(X) == 0


@pytest.mark.parametrize("rest", [0, 0.1])
def test_a_long_rest_makes_no_units_of_noise(rest):
    X, trains, _ = mixture(noise=0.3)
    X = np.vstack([X, np.random.default_rng(0).normal(0, rest, (3 * len(X), X.shape[1]))])
    assert_finds(trains, fit(X, min_accuracy=0).discharges_)


@pytest.mark.parametrize("fault", ["artefact", "pops", "bad channels", "mains"])
def test_faults_of_the_recording(fault):
    X, trains, _ = mixture(duration_s=6)
    rng = np.random.default_rng(0)
    if fault == "artefact":
        X[5000:5020] += rng.normal(0, 200, (20, X.shape[1]))
    elif fault == "pops":
        X[rng.integers(0, len(X), 30), 5] += 10
    elif fault == "mains":
        X += np.outer(np.sin(2 * np.pi * 50 / FS * np.arange(len(X))), rng.uniform(1, 3, 12))
    else:
        X[:, 0], X[:, 1], X[:, 2] = 0, X[:, 3], rng.normal(0, 10, len(X))
    assert_finds(trains, fit(X).discharges_)


def test_a_long_signal_is_learnt_from_excerpts_and_followed_throughout():
    X, trains, _ = mixture(duration_s=36)
    assert_finds(trains, fit(X, max_fit_s=6).discharges_)


def test_threads_do_not_change_the_result(small):
    decomposer, X, *_ = small
    with threadpool_limits(2):
        np.testing.assert_array_equal(fit(X).transform(X), decomposer.transform(X))


def test_skops_restores_it(small):
    decomposer, X, *_ = small
    saved = skops.io.dumps(decomposer)
    trusted = skops.io.get_untrusted_types(data=saved)
    assert trusted == ["semg_estimators.decomposition._motor_unit.MotorUnitDecomposer"]
    restored = skops.io.loads(saved, trusted=trusted)
    np.testing.assert_array_equal(restored.predict(X), decomposer.predict(X))
    assert restored.quality_.equals(decomposer.quality_)


@pytest.mark.filterwarnings("ignore:The signal no longer fits")
def test_the_first_version_of_the_saved_state_keeps_its_meaning():
    # One unit: a bump on the second channel, 6 samples after its discharge.
    whitener, templates = np.zeros((2, ORDER + 1, 2), "f4"), np.zeros((1, 64, 2), "f4")
    whitener[:, 8] = np.eye(2)
    bump = 10 * np.exp(-(np.arange(-10, 11) ** 2) / 8)
    templates[0, 20:41, 1] = bump
    decomposer = MotorUnitDecomposer(fs=FS)
    vars(decomposer).update(n_units_=1, n_features_in_=2)
    decomposer._state = {
        "version": 1,
        "reduction": [np.zeros(2), np.eye(2), 1, 1],
        "bank": [whitener, templates, np.array([30.0]), 1],
    }
    X = np.zeros((1000, 2))
    X[496:517, 1] = bump
    assert (LEAD, TEMPLATE_LAGS) == (24, 64)
    assert np.flatnonzero(decomposer.predict(X)).tolist() == [500]
    decomposer._state["version"] = 3
    with pytest.raises(ValueError, match="newer"):
        decomposer.predict(X)


def test_progress(small, capsys):
    fit(small[1], verbose=True)
    assert "4 units" in capsys.readouterr().err


@pytest.mark.parametrize(
    "wrong",
    [
        {"n_candidates": 0},
        {"max_iter": 1.5},
        {"max_fit_s": 0.1},
        {"min_accuracy": 80},
        {"effort": 0.1},
    ],
)
def test_wrong_parameters_are_named(small, wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        fit(small[1], **wrong)


def test_a_rate_in_kilohertz_is_suspected():
    with pytest.warns(SignalWarning) as caught:
        fit(mixture()[0], fs=2.0)
    assert "fs=2 Hz is too low" in str(caught[0].message)
    assert caught[0].filename == __file__
