import numpy as np
import pytest
from matplotlib.figure import Figure

from semg_estimators import viz


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_raster_has_a_tick_at_each_discharge_over_the_force(ax):
    trains = [[100, 300], [], [500]]
    assert viz.plot_raster(trains, fs=1000, force=np.arange(1000.0), start_s=2, ax=ax) is ax
    assert [list(line.get_xdata()[::3]) for line in ax.lines] == [[2.1, 2.3], [], [2.5]]
    assert np.nanmean(ax.lines[2].get_ydata()) == pytest.approx(2)
    assert ax.get_xlim() == (2, 3)
    assert ax.figure.axes[1].lines[0].get_ydata().max() == 999


def test_raster_draws_no_unit_and_labels_that_are_not_formulas(ax):
    viz.plot_raster([], fs=1000, force=[np.nan, 1], force_label=r"$\nonsense{$", ax=ax)
    ax.figure.draw_without_rendering()
    assert ax.figure.axes[1].get_ylabel() == r"$\nonsense{$"


def test_rate_is_the_inverse_of_each_interval(ax):
    viz.plot_discharge_rate([0, 100, 150], fs=1000, ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[0.1, 10], [0.15, 20]])


def test_each_waveform_is_at_its_electrode_with_positive_up(ax):
    waveform = np.zeros((3, 5))
    waveform[0, 2] = 7
    viz.plot_grid_waveforms(waveform, [[-1, 2], [1, 0]], ax=ax)
    middles = [tuple(trace[2]) for trace in ax.collections[0].get_segments()]
    np.testing.assert_allclose(middles, [(1, 0), (0, 1), (1, 0.25)], atol=1e-12)
    assert ax.yaxis_inverted()


def test_separation_draws_both_parts_and_their_sum_to_one_scale(ax):
    viz.plot_separation(np.full((2, 4), 3.0), np.full((2, 4), 1.0), fs=1000, ax=ax)
    heights = {line.get_label(): -line.get_ydata()[0] for line in ax.lines[::2]}
    assert heights == pytest.approx({"Sum": 0.7, "Propagating": 0.525, "Non-propagating": 0.175})


def test_wrong_shapes_are_named(ax):
    with pytest.raises(ValueError, match="n_channels, n_lags"):
        viz.plot_grid_waveforms(np.zeros((2, 3, 5)), [[0, 1]], ax=ax)
    with pytest.raises(ValueError, match="one shape"):
        viz.plot_separation(np.zeros((2, 4)), np.zeros((3, 4)), fs=1000, ax=ax)


def test_a_rate_beyond_the_scale_is_marked_at_its_top(ax):
    viz.plot_discharge_rate([0, 100, 110], fs=1000, max_hz=30, ax=ax)
    assert [line.get_ydata()[0] for line in ax.lines] == pytest.approx([10, 30])


def test_a_bad_channel_is_marked_and_does_not_set_the_colours(ax):
    viz.plot_channel_quality([1, 999, 3], [[-1, 2], [1, 0]], faults=["", "noisy", ""], ax=ax)
    assert {t.get_text(): t.get_position() for t in ax.texts} == {
        "0": (1, 1),
        "1 N": (0, 1),
        "2": (1, 0),
    }
    assert ax.collections[0].get_clim() == (1, 3)


def test_few_channels_are_named_and_many_are_summarised(ax):
    viz.plot_spectrum([1, 2], [[10, 100], [1, 0]], labels=["_a", r"$\b{$"], ax=ax)
    ax.figure.draw_without_rendering()
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], [[10, 0], [20, np.nan]])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_a", r"$\b{$"]
    (median,) = viz.plot_amplitude([0, 1], [range(11), [np.nan] * 11], ax=Figure().gca()).lines
    np.testing.assert_array_equal(median.get_ydata(), [5, np.nan])


def test_velocity_has_gaps_and_a_scale_that_does_not_magnify_scatter(ax):
    viz.plot_velocity([0, 1, 2], [3.99, np.nan, 4.01], std=[0.1] * 3, ax=ax)
    assert np.isnan(ax.lines[0].get_ydata()[1])
    assert ax.get_ylim() == pytest.approx((3, 5))
