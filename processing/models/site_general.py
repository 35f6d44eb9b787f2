"""The site-general form that ITU-R P.1238 and P.1411 share."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.models.inputs import Inputs
from rfwalk.processing.models.model import Model, Ranges


class Case(NamedTuple):
    alpha: float
    beta: float
    gamma: float
    frequency_mhz: tuple[float, float]
    distance_m: tuple[float, float]


def site_general_model(
    name: str, *, title: str, source: str, cases: Mapping[str, Case], shared_ranges: Ranges
) -> Model:
    def loss_db(x: Inputs) -> Floats:
        alpha, beta, gamma, *_ = cases[x.variant]
        return 10 * alpha * np.log10(x.distance_m) + beta + 10 * gamma * np.log10(x.frequency_mhz / 1000)

    return Model(
        name,
        title=title,
        formula="10 α log d + β + 10 γ log f_GHz, with α, β and γ by variant",
        source=source,
        inputs=("frequency_mhz",),
        standard=loss_db,
        variants=tuple(cases),
        ranges={
            variant: {"frequency_mhz": case.frequency_mhz, "distance_m": case.distance_m, **shared_ranges}
            for variant, case in cases.items()
        },
    )
