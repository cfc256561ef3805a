"""The uses of a separation, against simulated truth and on the real recording."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import fftconvolve
from semg_estimators.data_generators import (
    make_array_epochs,
    make_fibre_potentials,
    make_m_waves,
    make_phenomenological_signals,
    make_unit_potentials,
)

from semg_estimators import IterativeSeparator, RegularizedSeparator, SignalWarning
from semg_estimators.io import read_recording
from semg_estimators.metrics import component_correlation
from semg_estimators.preprocessing import band_pass
from semg_estimators.separation import (
    estimate_firing_rate,
    estimate_semi_length,
    remove_stimulation_artefact,
    separate_unit_potentials,
)

from ..velocity.signals import ARRAY, FS, REFERENCE_CV, real_recording

pytestmark = pytest.mark.filterwarnings("error")

GRID = {"fs": FS, "ied_mm": 8}


@cache
def fibres():
    return make_fibre_potentials(
        n_epochs=4, depth_mm=3, semi_length_mm=[45, 60, 70, 80], cv_m_s=[3, 5, 4, 4], random_state=2
    )


@cache
def units():
    return make_unit_potentials(n_epochs=3, n_channels=4, n_units=60, force=5, random_state=2)


def relative_error(estimate, true):
    return np.linalg.norm(estimate - true, axis=(1, 2)) / np.linalg.norm(true, axis=(1, 2))


class TestSemiLength:
    @pytest.mark.parametrize("make", [fibres, units])
    def test_is_the_true_one(self, make):
        truth = make()
        found = estimate_semi_length(truth.X, **ARRAY)
        np.testing.assert_allclose(found.semi_length_mm, truth.semi_length_mm, atol=4)
        # The source is some millimetres long, so both bursts trail the wavefront.
        np.testing.assert_allclose(found.generation_ms, truth.generation_ms + 0.8, atol=0.6)
        np.testing.assert_allclose(found.extinction_ms, truth.extinction_ms + 0.8, atol=0.6)

    def test_centroids_of_two_gaussians_are_their_centres(self):
        wave = make_phenomenological_signals(snr_db=None, non_propagating_ratio=0, duration_s=0.04)
        since_ms = (np.arange(wave.X.shape[-1]) - wave.X[0, 0].argmin()) * 1000 / FS
        bursts = 20 * np.exp(-((since_ms + 5) ** 2)) + 50 * np.exp(-((since_ms - 9) ** 2))
        found = estimate_semi_length(wave.X + bursts, **ARRAY, timing="centroid")
        assert found.semi_length_mm == pytest.approx([4 * 14], abs=0.3)

    def test_ignores_polarity_direction_offset_and_unit(self):
        X = fibres().X
        plain, changed = (estimate_semi_length(x, **ARRAY) for x in (X, 7 - 1e3 * X[:, ::-1]))
        np.testing.assert_allclose(changed.semi_length_mm, plain.semi_length_mm, rtol=1e-3)

    def test_a_continuous_signal_is_one_epoch(self):
        found = estimate_semi_length(fibres().X[2].T, **ARRAY)
        assert found.semi_length_mm == pytest.approx([70], rel=0.06)

    @pytest.mark.parametrize("ratio", [0, 0.5], ids=["no burst", "extinction alone"])
    def test_is_withheld_without_both_bursts(self, ratio):
        X = make_phenomenological_signals(
            n_epochs=8, non_propagating_ratio=ratio, snr_db=[20] * 7 + [200], random_state=0
        ).X
        with pytest.warns(SignalWarning, match="no clear burst"):
            assert np.isnan(estimate_semi_length(X, **ARRAY).semi_length_mm).all()

    def test_a_silent_epoch_spoils_no_other(self):
        X = fibres().X * np.array([1, 0, 1, 1])[:, None, None]
        with pytest.warns(SignalWarning, match="Silence") as caught:
            found = estimate_semi_length(X, **ARRAY)
        assert len(caught) == 1
        assert list(np.isnan(found.semi_length_mm)) == [False, True, False, False]

    def test_real_units_end_where_their_waves_die(self, data_dir):
        """They leave row 9 and die between rows 1 and 3, which is 48 to 64 mm."""
        _, layout, templates = real_recording(data_dir)
        with pytest.warns(SignalWarning, match="no clear burst"):
            lengths = estimate_semi_length(templates[:, layout[3:9, 2]], **GRID).semi_length_mm
        assert ((lengths > 48) & (lengths < 64)).sum() == np.isfinite(lengths).sum() == 4


class TestUnitPotentials:
    @pytest.mark.parametrize("normalize", [False, True])
    def test_both_parts_are_the_true_ones(self, normalize):
        truth = units()
        found = separate_unit_potentials(truth.X, **ARRAY, normalize=normalize)
        assert relative_error(found.propagating, truth.propagating).max() < 0.2
        assert component_correlation(truth.non_propagating, found.non_propagating).min() > 0.8
        np.testing.assert_allclose(found.cv, truth.cv, atol=0.1)

    def test_normalising_undoes_unequal_amplifiers(self):
        truth, gains = fibres(), np.array([[1], [1.8], [2.2]])
        limited = RegularizedSeparator(**ARRAY, alpha="steepest")
        plain, normalised = (
            separate_unit_potentials(truth.X * gains, **ARRAY, normalize=flag, separator=limited)
            for flag in (False, True)
        )
        errors = [
            relative_error(f.propagating, truth.propagating * gains) for f in (plain, normalised)
        ]
        assert (errors[1] < 0.8 * errors[0]).all()

    def test_real_units_on_their_own_channels(self, data_dir):
        _, layout, templates = real_recording(data_dir)
        with pytest.warns(SignalWarning, match=r"1 of 6 units \(5\)"):
            found = separate_unit_potentials(
                np.concatenate([templates, np.zeros_like(templates[:1])]), **GRID, layout=layout
            )
        np.testing.assert_allclose(found.cv, [*REFERENCE_CV, np.nan], atol=0.3)
        used = np.isfinite(found.propagating).all(axis=-1)
        assert not used[5].any()
        assert 4 <= used[:5].sum(axis=1).min() <= used.sum(axis=1).max() <= 13
        rebuilt = (found.propagating + found.non_propagating)[used]
        assert (rebuilt - templates[used[:5]]).std() < 0.25 * templates[used[:5]].std()

    def test_one_template_is_explained(self):
        with pytest.raises(ValueError, match=r"template\[None\]"):
            separate_unit_potentials(fibres().X[0], **ARRAY)


class TestArtefact:
    @pytest.mark.parametrize(
        ("detection", "limit"), [("single_differential", 0.17), ("monopolar", 0.4)]
    )
    def test_the_m_wave_remains(self, detection, limit):
        truth = make_m_waves(
            n_epochs=3, detection=detection, artefact_ratio=[2, 20, 100], n_units=20, random_state=1
        )
        found = remove_stimulation_artefact(truth.X, **ARRAY)
        assert relative_error(found.m_wave, truth.m_wave).max() < limit
        np.testing.assert_allclose(np.ptp(found.m_wave, -1), np.ptp(truth.m_wave, -1), rtol=0.15)
        np.testing.assert_allclose(found.m_wave + found.artefact, truth.X, atol=1e-6)
        np.testing.assert_allclose(found.cv, truth.cv, atol=0.3)

    def test_the_extinction_stays_unless_asked(self):
        truth = make_m_waves(n_units=20, random_state=1)
        at = round(truth.extinction_ms[0] * FS / 1000) + 1
        kept, removed = (
            remove_stimulation_artefact(truth.X[0].T, **ARRAY, keep_extinction=keep).m_wave[at]
            for keep in (True, False)
        )
        np.testing.assert_allclose(kept, truth.m_wave[0, :, at], rtol=0.15)
        assert np.abs(removed).mean() < 0.5 * kept.mean()

    def test_an_artefact_laid_over_real_potentials(self, data_dir):
        _, layout, templates = real_recording(data_dir)
        waves = np.diff(templates[[0, 2, 3]][:, layout[4:9, 2]], axis=1)
        since = np.arange(waves.shape[-1]) - 30
        artefact = 500 * np.array([[0.6], [0.7], [0.85], [1]]) * np.exp(-since / 6) * (since >= 0)
        found = remove_stimulation_artefact(waves + artefact, **GRID)
        errors = relative_error(found.m_wave, waves)
        assert (errors < 0.2 * relative_error(waves + artefact, waves)).all()

    def test_a_tail_that_outlasts_the_wave_is_removed(self):
        truth = make_m_waves(
            detection="single_differential",
            artefact_ratio=30,
            artefact_decay_ms=8,
            duration_s=0.1,
            n_units=20,
            random_state=1,
        )
        found = remove_stimulation_artefact(truth.X, **ARRAY)
        assert relative_error(found.m_wave, truth.m_wave) < 0.2

    def test_clipping_is_named(self):
        truth = make_m_waves(n_epochs=2, artefact_ratio=[1, 5], n_units=20, random_state=1)
        limit = 2 * np.abs(truth.m_wave).max()
        with pytest.warns(SignalWarning, match=r"clipped in 1 of 2 epochs \(1\)"):
            remove_stimulation_artefact(truth.X.clip(-limit, limit), **ARRAY)

    def test_a_stimulus_with_no_response_is_withheld(self):
        truth = make_m_waves(n_epochs=2, n_units=20, random_state=1)
        X = truth.X - truth.m_wave * np.array([1, 0])[:, None, None]
        with pytest.warns(SignalWarning, match="no propagation"):
            found = remove_stimulation_artefact(X, **ARRAY)
        assert np.isnan(found.m_wave[0]).all()
        assert np.isfinite(found.m_wave[1]).all()


class TestFiringRate:
    def test_is_the_mean_rate_of_the_units(self):
        for rate_hz in (11, 24):
            truth = make_array_epochs(
                n_epochs=1,
                n_channels=4,
                duration_s=5,
                n_units=40,
                force=100,
                max_rate_hz=rate_hz,
                random_state=5,
            )
            found = estimate_firing_rate(truth.X, **ARRAY)
            np.testing.assert_allclose(found.rate_hz, truth.firing_rate_hz, rtol=0.08)
            assert found.spectrum.shape == (1, found.frequencies_hz.size)

    def test_random_firing_has_no_rate_even_after_a_high_pass(self):
        trains = np.random.default_rng(0).poisson(0.2, (4, 1, 4 * FS)).astype(float)
        potentials = make_fibre_potentials(n_epochs=4, depth_mm=[2, 4, 6, 8], snr_db=None).X
        X = fftconvolve(trains, potentials, "valid", axes=-1).sum(axis=0, keepdims=True)
        with pytest.warns(SignalWarning, match="No peak stands out"):
            found = estimate_firing_rate(np.concatenate([X, band_pass(X, fs=FS)]), **ARRAY)
        assert np.isnan(found.rate_hz).all()
        hump = found.spectrum[1]
        assert hump.max() > 2 * max(hump[0], hump[-1])

    def test_real_rate_is_near_that_of_the_fastest_known_units(self, data_dir):
        recording = read_recording(data_dir / "vastus-lateralis" / "otb_testfile.mat")
        start, stop = 8 * FS, 16 * FS
        X = recording.data[start:stop, recording.layout[3:8, 2]]
        known = max(((start <= d) & (d < stop)).sum() / 8 for d in recording.discharges)
        assert estimate_firing_rate(X, **GRID).rate_hz == pytest.approx([known], abs=2)

    def test_says_what_is_wrong(self):
        with pytest.raises(ValueError, match="at least 2 s"):
            estimate_firing_rate(fibres().X, **ARRAY)
        for rates in [(30, 10), 20, (5, 2000)]:
            with pytest.raises(ValueError, match="rate_range_hz"):
                estimate_firing_rate(fibres().X, **ARRAY, rate_range_hz=rates)


@pytest.mark.filterwarnings("ignore:There is no clear burst")
@pytest.mark.parametrize(
    "use", [estimate_semi_length, remove_stimulation_artefact, separate_unit_potentials]
)
def test_another_separator_is_used_checked_and_left_unfitted(use):
    X, separator = fibres().X, IterativeSeparator(**ARRAY, n_iter=5)
    expected = IterativeSeparator(**ARRAY, n_iter=5).fit(X).separate(X).cv
    np.testing.assert_allclose(use(X, **ARRAY, separator=separator).cv, expected, atol=0.02)
    assert not hasattr(separator, "n_features_in_")
    with pytest.raises(ValueError, match="Give both the same"):
        use(X, **GRID, separator=separator)
    with pytest.raises(ValueError, match="separator must be"):
        use(X, **ARRAY, separator="iterative")
    with pytest.raises(ValueError, match="NaN"):
        use(X * np.nan, **ARRAY)
