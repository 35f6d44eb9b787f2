"""The distribution of the loss at each of many places."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.coverage.kriging import Kriged
from rfwalk.processing.models.prediction import Prediction
from rfwalk.processing.statistics.censoring import MIN_SIGMA_DB
from rfwalk.processing.statistics.mixture import Mixture


@dataclass(frozen=True, eq=False)
class Outlook:
    """The loss is `centre_db`, plus `scale` times the shadowing about its mean, plus a Gaussian error."""

    shadowing: Mixture
    centre_db: Floats
    scale: Floats
    error_db: Floats

    @classmethod
    def of_model(cls, prediction: Prediction, shadowing: Mixture, *, sigma_db: float) -> Self:
        """`sigma_db` is that of the whole fit, which a zone's may differ from."""
        scale = np.maximum(prediction.sigma_db, MIN_SIGMA_DB) / max(sigma_db, MIN_SIGMA_DB)
        return cls(
            shadowing, prediction.loss_db + scale * shadowing.mean_db, scale, prediction.standard_error_db
        )

    @classmethod
    def of_kriged(cls, kriged: Kriged, shadowing: Mixture) -> Self:
        """Gaussian among the measurements, and of the shadowing's own shape far from them."""
        total_db = kriged.prediction.total_sigma_db
        shaped_db = np.minimum(kriged.unexplained * shadowing.sigma_db, total_db)
        error_db = np.sqrt(total_db**2 - shaped_db**2)
        return cls(shadowing, kriged.prediction.loss_db, shaped_db / shadowing.sigma_db, error_db)

    def chance_below(self, loss_db: float) -> Floats:
        residual_db = self.shadowing.mean_db + (loss_db - self.centre_db) / self.scale
        return self.shadowing.cdf(residual_db, extra_sigma_db=self.error_db / self.scale)
