import json
import os
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from sklearn.svm import SVR

from semg_estimators import BandPassFilter, MotorUnits, io
from semg_estimators import units as mu

FS = 1000
TIME = np.arange(24 * FS) / FS
TRAPEZOID = np.interp(TIME, [2, 7, 17, 22], [0, 50, 50, 0])
TRIANGLE = np.interp(TIME, [2, 12, 22], [0, 50, 0])


def fire(force, on, off, cov=0):
    """A unit with a rate of 8 Hz + force / 5, from the force `on` until it falls below `off`."""
    first, last = np.flatnonzero(force >= on)[0], np.flatnonzero(force >= off)[-1]
    train, rng = [first], np.random.default_rng(first)
    while train[-1] < last:
        train.append(train[-1] + round(rng.normal(1, cov) * FS / (8 + force[train[-1]] / 5)))
    return [*train[:-2], (train[-3] + last) // 2, last]


def make(*trains, n_times=TIME.size):
    return MotorUnits(trains, fs=FS, n_times=n_times)


def test_thresholds_and_rates_are_those_built_in():
    strays = [100, 200, 23500]
    units = make([*fire(TRAPEZOID, 20, 10), *strays])
    row = mu.measure_units(units, TRAPEZOID, mvc=200).table.loc[0]
    assert (row.recruitment_s, row.derecruitment_s) == pytest.approx((4, 21))
    assert (row.recruitment_force, row.derecruitment_force) == pytest.approx((20, 10))
    assert (row.recruitment_pct_mvc, row.derecruitment_pct_mvc) == pytest.approx((10, 5))
    assert row.rate_recruitment_hz == pytest.approx(12.2, abs=0.1)
    assert (row.rate_plateau_hz, row.cov_isi_plateau) == pytest.approx((18, 0), abs=0.15)


@pytest.mark.parametrize("scale", [1, -1e-3])
def test_plateau_and_steadiness(scale):
    force = scale * TRAPEZOID * (1 + 0.02 * np.sqrt(2) * np.sin(2 * np.pi * 4 * TIME))
    force[500:900] = 80 * scale  # a brief maximal effort
    assert mu.find_plateau(force, fs=FS) == pytest.approx((7, 17), abs=0.1)
    assert mu.force_steadiness(force, fs=FS) == pytest.approx(0.02, rel=0.02)


@pytest.mark.parametrize(
    ("force", "column", "reason"),
    [
        (None, "recruitment_force", "no force signal"),
        (0 * TIME, "derecruitment_force", "force signal is empty"),
        (np.nan * TIME, "rate_plateau_hz", "force signal is empty"),
        (TRIANGLE, "rate_plateau_hz", "not held for 2 s"),
        (np.interp(TIME, [0, 24], [0, 50]), "rate_plateau_hz", "not held for 2 s"),
        (100 - 2 * np.clip(TRAPEZOID - 30, 0, None), "rate_plateau_hz", "may have an offset"),
        (500 + 2 * TRAPEZOID, "recruitment_force", "may have an offset"),
        (np.where(TIME < 7, np.nan, TRAPEZOID), "recruitment_force", "has a gap"),
    ],
)
def test_what_the_force_cannot_support_is_empty(force, column, reason):
    row = mu.measure_units(make(fire(TRAPEZOID, 40, 40)), force).table.loc[0]
    assert np.isnan(row[column])
    assert reason in row.why_empty


@pytest.mark.parametrize("mvc", [0.8, 5e4])
def test_an_mvc_in_another_unit_is_not_used(mvc):
    row = mu.thresholds(make(fire(TRAPEZOID, 20, 10)), TRAPEZOID, mvc=mvc).loc[0]
    assert np.isnan(row.recruitment_pct_mvc)
    assert "units may differ" in row.why_empty


def test_a_unit_that_fires_throughout_has_no_threshold():
    table = mu.measure_units(make(np.arange(50, 24000, 90)), 20 + np.sin(TIME) / 10).table
    assert table.filter(like="recruitment").isna().all(axis=None)
    assert "firing as the recording starts" in table.why_empty[0]
    assert table.rate_plateau_hz[0] == pytest.approx(FS / 90)


def test_delta_f_is_the_hysteresis_built_in():
    controls = [fire(TRIANGLE, on, on, cov=0.12) for on in np.linspace(1, 8, 15)]
    found = mu.delta_f(make(fire(TRIANGLE, 30, 15), fire(TRIANGLE, 20, 20), *controls)).units
    # The controls' rates are force / 5. The smoother flattens them a little.
    assert found.delta_f_hz[:2].tolist() == pytest.approx([(30 - 15) / 5, 0], abs=0.4), found


def test_delta_f_says_why_it_leaves_a_pair_out():
    ends = [(2, 2), (30, 15), (32, 1), (5, 5)]
    units = make(*(fire(TRIANGLE, *end) for end in ends), np.arange(2100, 21900, 100))
    found = mu.delta_f(units)
    assert found.units.delta_f_pairs.tolist() == [0, 2, 0, 0, 0]
    why = found.pairs.set_index(["control", "test"]).left_out
    assert "stops first" in why[0, 2]
    assert "within 1 s" in why[0, 3]
    assert "varies by under 0.5 Hz" in why[4, 1]


def test_smoothed_rates_follow_a_long_train_and_skip_its_silence():
    rate = 10 + 2 * np.sin(np.arange(130 * FS) / FS / 2)
    train = np.flatnonzero(np.diff(np.floor(rate.cumsum() / FS)))
    smooth = mu.smoothed_rates(make(train[abs(train - 30_000) > 1000], n_times=len(rate)))[:, 0]
    assert np.isnan(smooth[29_000:31_000]).all()
    np.testing.assert_allclose(smooth[35_000:-1000], rate[35_000:-1000], atol=0.35)


def driven(depth, n_units=4, seed=0):
    rate = 0.02 * (1 + depth * np.sin(2 * np.pi * 20 * TIME))
    draws = np.random.default_rng(seed).random((n_units, len(TIME)))
    return make(*map(np.flatnonzero, draws < rate))


@pytest.mark.parametrize("cov", [0.0, 0.02, 0.15, 0.4])
@pytest.mark.parametrize("n_discharges", [7, 150])
def test_smoothed_rates_are_scikit_learns_support_vector_regression(cov, n_discharges):
    spread = np.random.default_rng(0).uniform(-1.7, 1.7, n_discharges)
    train = np.cumsum(np.round(200 * (1 + cov * spread))).astype(int)
    times, rates = train[1:, None] / 2000, 2000 / np.diff(train)
    weights = np.ones(len(rates))
    weights[:5] = weights[-5:] = 5
    margin = np.subtract(*np.percentile(rates, [75, 25])) / 11
    model = SVR(gamma=1 / 1.6, C=1 / 0.37, epsilon=margin, tol=1e-6).fit(times, rates, weights)
    found = mu.smoothed_rates(MotorUnits([train], fs=2000, n_times=train[-1] + 1))[train[1:], 0]
    assert found == pytest.approx(model.predict(times), abs=0.02)


def test_coherence_is_welchs_and_pools_every_split():
    units = driven(0.9)
    splits = [([0, k], sorted({1, 2, 3} - {k})) for k in (1, 2, 3)]
    pairs = [[mu.cumulative_spike_train(units, g).astype(float) for g in s] for s in splits]
    welch = {"nperseg": FS, "noverlap": 0}
    one = mu.coherence(units, groups=splits[0])
    np.testing.assert_allclose(one.coherence, signal.coherence(*pairs[0], **welch)[1], atol=1e-9)
    cross = np.mean([signal.csd(a, b, **welch)[1].real for a, b in pairs], axis=0)
    power = np.mean([signal.welch(a, **welch)[1] for pair in pairs for a in pair], axis=0)
    pooled = mu.coherence(units)
    np.testing.assert_allclose(pooled.coherence, (cross / power) ** 2, atol=1e-9)
    assert pooled.coherence.argmax() == 20
    assert pooled.coherence[20] > 3 * pooled.level


def test_independent_units_pass_the_level_by_chance_alone():
    for options, least in (({"groups": ([0, 1], [2, 3])}, 0.04), ({}, 0)):
        found = [mu.coherence(driven(0, seed=seed), **options) for seed in range(8)]
        assert least <= np.mean([each.coherence > each.level for each in found]) <= 0.06


def test_coherence_is_withheld_for_duplicates_and_short_signals():
    units = driven(0, n_units=2)
    assert "share discharges" in mu.coherence(make(units[0], units[0][5:])).why_empty
    assert "5 s" in mu.coherence(units, span_s=(0, 4)).why_empty


def test_customary_quality_in_closed_form():
    pulse, train = np.tile([0, 0.1], 5000), np.arange(101, 9900, 100)
    pulse[train] = np.resize([0.9, 1.1], len(train))
    row = mu.customary_quality(make(train, n_times=10_000), pulse[:, None]).loc[0]
    assert row.sil_openhdemg == pytest.approx(1 - 0.01 / (0.01 + 0.95**2), abs=1e-4)
    assert row.sil_muedit == pytest.approx(1 - 0.01 / (0.01 + 0.9**2), abs=1e-4)
    assert row.pnr_openhdemg_db == pytest.approx(10 * np.log10(1.01 / (0.01 * 47 / 93)), abs=0.01)


@pytest.mark.parametrize("n_channels", [50, 250])
def test_pulse_trains_are_those_of_the_extended_signal_written_out(n_channels):
    rng, n_times, n_delays = np.random.default_rng(0), 9001, 1000 // n_channels
    X = signal.lfilter([1], [1, -0.8], rng.normal(size=(n_times, n_channels)), axis=0)
    X, train = X - X.mean(axis=0), np.r_[0:n_times:150]
    padded = np.pad(X, [(n_delays - 1, n_delays - 1), (0, 0)])
    whole = np.hstack([padded[d:][: n_times + n_delays - 1] for d in range(n_delays)])
    extended = whole[n_delays - 1 - n_delays // 2 :][:n_times]
    source = extended @ np.linalg.solve(whole.T @ whole, extended[train].sum(axis=0))
    expected = source * np.abs(source)
    found = mu.pulse_trains(X, MotorUnits([train], fs=2000, n_times=n_times))[:, 0]
    assert found == pytest.approx(expected / expected[train].mean(), abs=2e-3)


@pytest.mark.parametrize("n_channels", [1, 2, 64])
def test_pulse_trains_survive_copies_of_one_narrow_band(n_channels):
    sos = signal.butter(8, 0.03, output="sos")
    x = signal.sosfiltfilt(sos, np.random.default_rng(0).normal(size=4000)) * np.hanning(4000)
    units = MotorUnits([np.r_[500:3500:200]], fs=2000, n_times=4000)
    pulses = mu.pulse_trains(np.tile(x[:, None], n_channels), units)
    assert pulses[units[0], 0].mean() == pytest.approx(1, abs=1e-3)


def test_pulse_trains_of_a_noiseless_signal_peak_at_the_discharges():
    units = make(np.arange(100, 3900, 97), np.arange(130, 3900, 113), n_times=4000)
    potentials = signal.oaconvolve(units.to_matrix(), np.gradient(np.hanning(21))[:, None], "same")
    pulses = mu.pulse_trains(potentials @ np.random.default_rng(0).normal(size=(2, 16)), units)
    assert [list(signal.find_peaks(p, 0.5)[0]) for p in pulses.T] == [list(t) for t in units]


@given(st.lists(st.sets(st.integers(0, 5999), max_size=30), max_size=3))
def test_any_trains_give_numbers_or_reasons(trains):
    units = make(*map(sorted, trains), n_times=6000)
    table = mu.measure_units(units, TRAPEZOID[::4]).table
    assert (table.isna().any(axis=1) == (table.why_empty != "")).all()
    assert not np.isinf(table.drop(columns="why_empty").to_numpy(float)).any()


def test_doubts_put_the_errors_first():
    rng = np.random.default_rng(0)
    true = rng.normal(100, 10, 200).cumsum().astype(int)
    source, false = rng.normal(0, 0.1, len(TIME)), true[50] + 40
    source[true], source[true[[20, 90]]], source[false] = 1, [0.7, 0], 0.45
    doubts = mu.find_doubts([*np.delete(true, [20, 90]), false], source, fs=FS)
    assert set(zip(doubts["sample"][:2], doubts.kind, strict=False)) == {
        (true[20], "missed"),
        (false, "extra"),
    }
    assert len(doubts) == 3
    assert doubts["sample"][2] == pytest.approx(true[90], abs=30)


OPENHDEMG = """
import json, openhdemg.library as emg
file, held = emg.emg_from_samplefile(), dict(start_steady=8 * 2048, end_steady=24 * 2048)
fits = emg.compute_svr(file)["gensvr"]
seen = {**emg.compute_thresholds(file, mvc=100), **emg.compute_dr(file, **held)}
seen |= {**emg.compute_covisi(file, **held), **emg.compute_deltaf(file, fits, "all")[["dF"]]}
seen["smooth"] = [fit[10 * 2048] for fit in fits]
seen["steady"] = [emg.compute_covsteady(file, **held)]
pulses = list(enumerate(file["MUPULSES"]))
seen["sil"] = [emg.compute_sil(file["IPTS"][k], train) for k, train in pulses]
seen["pnr"] = [emg.compute_pnr(file["IPTS"][k], train, 2048) for k, train in pulses]
seen |= {"train": pulses[1][1], "source": file["IPTS"][1]}
print(json.dumps({name: list(map(float, values)) for name, values in seen.items()}))
"""


def test_the_sample_measures_as_in_openhdemg(data_dir):
    if not (python := os.environ.get("SEMG_OPENHDEMG_PYTHON")):
        pytest.skip("point SEMG_OPENHDEMG_PYTHON at a Python that has openhdemg 0.1.2")
    printed = subprocess.check_output([python, "-c", OPENHDEMG]).splitlines()[-1]
    peer = {name: np.array(values) for name, values in json.loads(printed).items()}
    recording = io.read_recording(data_dir / "vastus-lateralis" / "otb_testfile.mat")
    X = BandPassFilter(fs=2048).fit_transform(recording.data)
    units = MotorUnits(recording.discharges, fs=2048, n_times=len(X))
    found = mu.measure_units(units, recording.force, plateau_s=(8, 24), X=X)
    # The first unit has stray discharges and pauses, which openhdemg counts and we do not.
    for ours, theirs, scale, tolerance in [
        ("recruitment_force", "rel_RT", 1, 0.07),  # it moves the discharges by 8 samples
        ("derecruitment_force", "rel_DERT", 1, 0.07),
        ("rate_recruitment_hz", "DR_rec", 1, 1e-6),
        ("rate_derecruitment_hz", "DR_derec", 1, 1e-6),
        ("rate_plateau_hz", "DR_all_steady", 1, 0.01),  # it takes one interval more
        ("cov_isi_recruitment", "COVisi_rec", 100, 1e-6),
        ("cov_isi_plateau", "COVisi_steady", 100, 0.1),
        ("cov_isi_derecruitment", "COVisi_derec", 100, 1e-6),
        ("sil_openhdemg", "sil", 1, 0.03),  # of the vendor's sources, and of our filters
        ("pnr_openhdemg_db", "pnr", 1, 4.5),
    ]:
        np.testing.assert_allclose(scale * found.table[ours][1:], peer[theirs][1:], atol=tolerance)
    assert 100 * found.force_cov == pytest.approx(peer["steady"][0], abs=1e-3)
    np.testing.assert_allclose(mu.smoothed_rates(units)[20480, 1:], peer["smooth"][1:], atol=0.02)

    # Its ΔF starts at the test unit's second discharge.
    used = found.pairs.dropna()
    assert list(zip(used.control, used.test, strict=True)) == [(3, 2), (4, 2), (2, 1)]
    rates, tests = mu.smoothed_rates(units), [units[test] for test in used.test]
    rises = [np.diff(rates[t[:2], c])[0] for c, t in zip(used.control, tests, strict=True)]
    np.testing.assert_allclose(used.delta_f_hz + rises, peer["dF"][[7, 8, 4]], atol=0.15)

    same = MotorUnits([peer["train"]], fs=2048, n_times=len(X))
    row = mu.customary_quality(same, peer["source"][:, None]).loc[0]
    assert row.sil_openhdemg == pytest.approx(peer["sil"][1], abs=1e-5)
    assert row.pnr_openhdemg_db == pytest.approx(peer["pnr"][1], abs=1e-3)
