"""A link's budget, from the transmitter's connector to the fade margin."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from rfwalk.campaigns.derive import Floats
from rfwalk.processing.link.propagation import Propagation
from rfwalk.processing.link.site import Site
from rfwalk.processing.link.spec import Link, Verdict
from rfwalk.processing.models.physics import free_space_db
from rfwalk.processing.terrain.diffraction import METHODS, Method, diffraction_db

_WORTH_A_WARNING_DB = 3
_MOST_BELOW_FREE_SPACE_DB = 6


@dataclass(frozen=True)
class Line:
    label: str
    value: float
    """A loss is negative."""
    unit: str
    level_dbm: float | None
    """After this line, down to the received power."""


@dataclass(frozen=True, eq=False)
class Budget:
    link: Link
    site: Site
    propagation: Propagation

    @cached_property
    def distance_m(self) -> float:
        """The direct path."""
        return float(self.site.points().numbers("distance_m")[0])

    @property
    def model_loss_db(self) -> float:
        return float(self.propagation.prediction.loss_db[0])

    @property
    def free_space_db(self) -> float:
        return float(free_space_db(distance_m=self.distance_m, frequency_mhz=self.link.frequency_mhz))

    @cached_property
    def diffraction_by_method_db(self) -> dict[Method, float]:
        path = self.site.path
        return {method: diffraction_db(path, method) for method in METHODS} if path else {}

    @property
    def diffraction_loss_db(self) -> float | None:
        return self.diffraction_by_method_db.get(self.link.diffraction)

    @property
    def diffraction_counted(self) -> Literal["all", "excess", "none"]:
        if self.site.path is None:
            return "none"
        if self.link.add_diffraction != "auto":
            return self.link.add_diffraction
        return "none" if self.propagation.is_empirical else "excess"

    def added_db(self, *, diffraction_db: Floats | float, over_free_space_db: Floats | float) -> Floats:
        """How much of a diffraction loss goes on top of a model that is so far over free space."""
        if self.diffraction_counted == "excess":
            return np.asarray(diffraction_db - np.clip(over_free_space_db, 0, np.maximum(diffraction_db, 0)))
        return np.asarray(diffraction_db * (self.diffraction_counted == "all"))

    @property
    def diffraction_added_db(self) -> float:
        over_db = self.model_loss_db - self.free_space_db
        return float(self.added_db(diffraction_db=self.diffraction_loss_db or 0, over_free_space_db=over_db))

    @property
    def path_loss_db(self) -> float:
        return self.model_loss_db + self.diffraction_added_db + self.link.extra_loss_db

    @property
    def tx_power_dbm(self) -> float:
        assert self.link.transmitter.power_dbm is not None
        return self.link.transmitter.power_dbm[0]

    @property
    def eirp_dbm(self) -> float:
        return self.tx_power_dbm - self.link.transmitter.loss_db[0] + self.link.transmitter.gain_dbi[0]

    @property
    def rss_dbm(self) -> float:
        return (
            self.eirp_dbm - self.path_loss_db + self.link.receiver.gain_dbi[0] - self.link.receiver.loss_db[0]
        )

    @property
    def fade_margin_db(self) -> float:
        return self.rss_dbm - self.link.receiver.sensitivity_dbm

    @property
    def verdict(self) -> Verdict:
        return self.link.verdict.of(self.fade_margin_db)

    @property
    def allowed_loss_db(self) -> float:
        """The path loss at which the margin is zero."""
        return self.path_loss_db + self.fade_margin_db

    @property
    def measured(self) -> "Measured | None":
        if (rss_dbm := self.link.measured_rss_dbm) is None:
            return None
        above_db = rss_dbm - self.rss_dbm
        margin_db = self.fade_margin_db + above_db
        verdict = self.link.verdict.of(margin_db)
        return Measured(self.path_loss_db - above_db, rss_dbm, margin_db, verdict, above_db)

    @property
    def lines(self) -> list[Line]:
        tx, rx = self.link.transmitter, self.link.receiver
        steps = [
            ("Transmit power", self.tx_power_dbm, "dBm"),
            ("Transmit cable", -tx.loss_db[0], "dB"),
            ("Transmit antenna", tx.gain_dbi[0], "dBi"),
            (f"Path loss, {self.propagation.label}", -self.model_loss_db, "dB"),
        ]
        if self.diffraction_counted != "none":
            part = " beyond the model" * (
                abs(self.diffraction_added_db - (self.diffraction_loss_db or 0)) > 0.005
            )
            steps.append((f"Diffraction{part}, {self.link.diffraction}", -self.diffraction_added_db, "dB"))
        if self.link.extra_loss_db:
            steps.append(("Extra loss", -self.link.extra_loss_db, "dB"))
        steps += [("Receive antenna", rx.gain_dbi[0], "dBi"), ("Receive cable", -rx.loss_db[0], "dB")]
        levels_dbm = np.cumsum([value for _, value, _ in steps]).tolist()
        lines = [
            Line(label, value + 0.0, unit, level_dbm)
            for (label, value, unit), level_dbm in zip(steps, levels_dbm, strict=True)
        ]
        received = Line("Received power (RSS)", self.rss_dbm, "dBm", None)
        return [
            *lines,
            received,
            replace(received, label="Sensitivity", value=rx.sensitivity_dbm),
            Line("Fade margin", self.fade_margin_db, "dB", None),
        ]

    @property
    def uncounted_diffraction_db(self) -> float:
        """How far free space with the diffraction exceeds the loss in the budget."""
        if self.diffraction_counted != "none" or not self.diffraction_loss_db:
            return 0.0
        return max(0.0, self.diffraction_loss_db - max(0.0, self.model_loss_db - self.free_space_db))

    @property
    def lacks_diffraction(self) -> bool:
        return self.uncounted_diffraction_db > _WORTH_A_WARNING_DB

    @property
    def warnings(self) -> list[str]:
        link, warnings = self.link, []
        if self.lacks_diffraction:
            lacking_db = self.uncounted_diffraction_db
            margin_db = self.fade_margin_db - lacking_db
            warnings.append(
                f"Diffraction is not added, but on this path it is {lacking_db:.1f} dB more than "
                f"{self.propagation.label} holds over free space. With that, the margin is "
                f"{margin_db:.1f} dB ({link.verdict.of(margin_db)}). "
                'To count it, set add_diffraction = "excess".'
            )
        if self.diffraction_counted == "all" and self.propagation.is_empirical and self.diffraction_added_db:
            warnings.append(f"Whatever diffraction {self.propagation.label} already holds is counted twice.")
        if (below_db := self.free_space_db - self.model_loss_db) > _MOST_BELOW_FREE_SPACE_DB + 0.1:
            warnings.append(
                f"{self.propagation.label} gives {below_db:.1f} dB less loss than free space, which "
                "hardly any path does. Check its parameters, and that they are for metres."
            )
        if link.eirp_limit_dbm is not None and round(self.eirp_dbm - link.eirp_limit_dbm, 9) > 0:
            warnings.append(
                f"The EIRP is {self.eirp_dbm:.2f} dBm, over the limit of {link.eirp_limit_dbm:g} dBm."
            )
        kinds = [(end.polarisation or "").lower() for end in (link.transmitter, link.receiver)]
        if all(kinds) and kinds[0] != kinds[1] and not link.extra_loss_db:
            warnings.append(
                f"The polarisations differ ({' and '.join(kinds)}), and no loss is counted for that. "
                "Give it as extra_loss_db."
            )
        if link.receiver.sensitivity_dbm > 0:
            warnings.append(
                f"The sensitivity is +{link.receiver.sensitivity_dbm:g} dBm. Is its minus sign missing?"
            )
        return warnings


@dataclass(frozen=True)
class Measured:
    """The same figures, from the RSS that was measured on the link."""

    path_loss_db: float
    rss_dbm: float
    fade_margin_db: float
    verdict: Verdict
    above_predicted_db: float
