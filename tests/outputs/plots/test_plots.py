import numpy as np
import pytest
from matplotlib import pyplot

pytestmark = pytest.mark.slow


def test_plots_take_and_return_axes(ensemble):
    forecast = ensemble.forecast()
    for plot in (forecast.plot, ensemble.fitted().plot, ensemble.plot_rt, ensemble.plot_priors):
        ax = pyplot.subplots()[1]
        assert plot(ax) is ax
        assert ax.lines
    np.testing.assert_array_equal(
        forecast.plot().lines[0].get_ydata(), forecast.bands()["median"][:28]
    )
    assert "Rt" in ensemble._repr_html_()
    assert "<table>" in forecast._repr_html_()
    pyplot.close("all")
