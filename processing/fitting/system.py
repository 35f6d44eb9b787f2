"""A model's terms as a bounded linear system, and its solution as named parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rfwalk.campaigns.derive import Floats, Mask
from rfwalk.processing.models.model import Term
from rfwalk.processing.models.summands import total_db
from rfwalk.processing.statistics.censoring import expected_residuals_db
from rfwalk.processing.statistics.solver import Solution, solve

_MOST_ROUNDS = 500


def stacked(terms: Sequence[Term], count: int) -> Floats:
    design = np.empty((count, len(terms)), order="F")
    for index, term in enumerate(terms):
        design[:, index] = term.values
    return design


@dataclass(frozen=True, eq=False)
class System:
    """`known_db + design @ coefficients` is the loss, and `mixing @ coefficients` are the parameters.

    "No more than another parameter" becomes a plain bound by solving for the other's excess over this one.
    """

    names: tuple[str, ...]
    design: Floats
    known_db: Floats
    lower: Floats
    upper: Floats
    mixing: Floats

    @classmethod
    def of(cls, terms: Sequence[Term], held: Mapping[str, float], count: int) -> Self:
        """Terms that are held, or zero at every point, are left out of the design."""
        fixed = [term for term in terms if term.parameter is None or term.parameter in held]
        free = [term for term in terms if term not in fixed and np.any(term.values)]
        names = tuple(str(term.parameter) for term in free)
        design, mixing = stacked(free, count), np.eye(len(free))
        lower = np.array([term.lower for term in free])
        upper = np.array([min(term.upper, held.get(term.at_most or "", np.inf)) for term in free])
        for term in terms:
            if term.at_most in names and term.parameter in held:
                lower[names.index(term.at_most)] = held[str(term.parameter)]
            elif term.at_most in names and term.parameter in names:
                greater, lesser = names.index(term.at_most), names.index(term.parameter)
                design[:, lesser] += design[:, greater]
                mixing[greater, lesser], lower[greater] = 1, 0
        return cls(names, design, total_db(fixed, held, count), lower, upper, mixing)

    def solve(self, loss_db: Floats, censored: Mask, *, sigma_db: float | None = None) -> Solution:
        """A held `sigma_db` matters only to points not detected, whose expected loss depends on it."""
        left_db = loss_db - self.known_db
        solution = solve(self.design, left_db, censored=censored, lower=self.lower, upper=self.upper)
        if sigma_db is None or not censored.any():
            return solution
        for _ in range(_MOST_ROUNDS):
            before_db = solution.residuals_db
            expected_db = left_db - before_db + expected_residuals_db(before_db, censored, sigma_db)
            plain = solve(self.design, expected_db, lower=self.lower, upper=self.upper)
            solution = replace(
                solution,
                coefficients=plain.coefficients,
                at_bound=plain.at_bound,
                residuals_db=left_db - self.design @ plain.coefficients,
                sigma_db=sigma_db,
            )
            if np.abs(solution.residuals_db - before_db).max() < 1e-5:
                break
        return solution

    def values(self, solution: Solution) -> dict[str, float]:
        return dict(zip(self.names, (self.mixing @ solution.coefficients).tolist(), strict=True))

    def involving(self, coefficients: Mask) -> set[str]:
        """The parameters that depend on any of these coefficients."""
        return {name for name, row in zip(self.names, self.mixing, strict=True) if row[coefficients].any()}
