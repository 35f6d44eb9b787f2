from io import BytesIO
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from rfwalk.campaigns import Points
from rfwalk.processing import coverage_map, fit_model
from rfwalk.tools import coverage_figure


@pytest.mark.parametrize("depth_m", [400, 780, 830, 1000])
def test_the_panels_of_a_map_keep_apart_whatever_its_shape(depth_m):
    x_m, y_m = np.reshape(
        np.meshgrid(np.linspace(-1000, 1000, 6), np.linspace(-depth_m, depth_m, 6)), (2, -1)
    )
    loss_db = 40 + 30 * np.log10(np.hypot(x_m, y_m)) + np.random.default_rng(1).normal(size=36)
    frame = pd.DataFrame({"x_m": x_m, "y_m": y_m, "tx_x_m": 0.0, "tx_y_m": 0.0, "path_loss_db": loss_db})
    fit = fit_model(Points(frame, simulated=True), "log-distance")
    figure = coverage_figure(coverage_map(fit, cells=50, kriging=False, next_places=0))
    figure.savefig(BytesIO(), format="png", dpi=figure.dpi)
    boxes = [part.get_tightbbox().padded(-1) for part in (*figure.axes, *figure.legends)]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)
