import numpy as np
import pytest

from bayesepi.modelling.describing.outcomes import present_peak

DAYS = np.arange(500)


def waves(*each):
    return 1 + sum(height * np.exp(-(((DAYS - day) / 25) ** 2)) for day, height in each)


@pytest.mark.parametrize(
    ("span", "peak"), [(30, 50), (80, 50), (120, 50), (170, 200), (230, 200), (340, 350)]
)
def test_it_is_the_peak_of_the_last_wave_to_rise_whatever_came_before_or_comes_later(span, peak):
    path = waves((50, 900), (200, 100), (350, 1e6))
    assert present_peak(path[None], span).tolist() == [peak]


def test_a_holiday_dip_ends_no_wave_and_each_draw_has_its_own_peak():
    paths = np.array([waves((100, 100)), waves((100, 100), (125, 150))])
    paths[:, 85:92] *= 0.6
    assert present_peak(paths, 95).tolist() == paths.argmax(axis=1).tolist()


def test_a_path_that_never_turns_peaks_at_its_end():
    assert present_peak(np.exp(0.01 * DAYS)[None], 100).tolist() == [499]
