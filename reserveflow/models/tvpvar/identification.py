"""Shocks that signs or an instrument identify, as combinations of the recursive ones.

A shock is q' e_t, where e_t are the recursive shocks and q has unit length. A posterior draw has
one q for all dates, so a shock's effects move over time only as the parameters do.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...schema import suggestion

_SIGNS = {"+": 1.0, "-": -1.0, ".": 0.0}
FEWEST_INSTRUMENTED = 10  # values, beyond one for each variable


@dataclass(frozen=True)
class Signs:
    """`pattern` (shock, step, variable) is 1 or -1 where a response has that sign, and else 0."""

    names: tuple[str, ...]
    pattern: Floats

    @classmethod
    def checked(
        cls, signs: Mapping[str, Mapping[str, str]], variables: tuple[str, ...], horizon: int
    ) -> "Signs":
        """From the key identification.signs."""
        if len(signs) > len(variables):
            raise InputError(
                f"identification.signs has {len(signs)} shocks, but a VAR with {len(variables)} "
                f"variables has only {len(variables)}. Remove some."
            )
        pattern = np.zeros((len(signs), horizon + 1, len(variables)))
        for shock, (name, responses) in enumerate(signs.items()):
            for variable, steps in responses.items():
                key = f"identification.signs.{name}.{variable}"
                if variable not in variables:
                    raise InputError(f"{key} is no variable. {suggestion(variable, variables)}")
                if len(steps) > horizon + 1:
                    raise InputError(f"{key} has {len(steps)} steps. Raise model.horizon.")
                column = variables.index(variable)
                pattern[shock, : len(steps), column] = [_SIGNS[sign] for sign in steps]
            if not pattern[shock].any():
                raise InputError(f'identification.signs.{name} has no sign. Give it a "+" or "-".')
        _check_distinct(dict(zip(signs, pattern, strict=True)))
        return cls(tuple(signs), pattern)

    def draw(self, rng: np.random.Generator, responses: Floats, tries: int) -> tuple[Floats, float]:
        """Orthonormal columns (n, shocks) that meet the signs, and the share of tries that did.

        `responses` (date, step, shock, variable) are recursive. The columns are uniform among
        those that meet the signs at every date (Rubio-Ramirez, Waggoner and Zha, 2010), or NaN.
        """
        normals = rng.normal(size=(tries, responses.shape[2], len(self.names)))
        rotations, _ = np.linalg.qr(normals)
        met = np.ones(tries, bool)
        by_shock = np.moveaxis(responses, 2, -1)
        for shock, pattern in enumerate(self.pattern):
            restricted = pattern != 0
            signed = by_shock[:, restricted] * pattern[restricted][:, None]
            values = rotations[:, :, shock] @ signed.reshape(-1, signed.shape[-1]).T
            backward = values[:, 0] < 0  # a column's negative is as likely as it is
            rotations[backward, :, shock] *= -1
            values[backward] *= -1
            met &= (values > 0).all(axis=1)
        if not met.any():
            return np.full(rotations.shape[1:], np.nan), 0.0
        return rotations[met.argmax()], float(met.mean())


def _check_distinct(patterns: Mapping[str, Floats]) -> None:
    for one, other in itertools.combinations(patterns, 2):
        if (patterns[one] == patterns[other]).all() or (patterns[one] == -patterns[other]).all():
            raise InputError(
                f"identification.signs gives {one} and {other} the same signs, or just opposite "
                "ones, so nothing tells them apart. Add a sign on which they differ."
            )


class Instrumented(NamedTuple):
    """The column q, the share of the instrument's variance that it explains, and F statistics."""

    rotation: Floats
    reliability: float
    strength: Floats


def instrumented(
    rng: np.random.Generator, instrument: Floats, shocks: Floats, impact: Floats
) -> Instrumented:
    """The shock that an instrument, which is NaN where unknown, is correlated with.

    If it is correlated with no other, q is in proportion to its covariances with the recursive
    `shocks` (Stock and Watson, 2018). Those are drawn by Rubin's (1981) Bayesian bootstrap.
    `strength` is the robust first-stage F of each variable's standardised forecast error.
    """
    known = ~np.isnan(instrument)
    z = instrument[known] - instrument[known].mean()
    shocks = shocks[known]
    weights = rng.dirichlet(np.ones(len(z)))
    covariances = (weights * (z - weights @ z)) @ shocks

    errors = np.einsum("tij,tj->ti", impact[known], shocks) / np.linalg.norm(impact[known], axis=2)
    errors -= errors.mean(axis=0)
    slopes = z @ errors / (z @ z)
    residuals = errors - np.outer(z, slopes)
    variances = z**2 @ residuals**2 / (z @ z) ** 2

    centred = shocks - shocks.mean(axis=0)
    fitted = centred @ np.linalg.lstsq(centred, z, rcond=None)[0]
    return Instrumented(
        rotation=covariances[:, None] / np.linalg.norm(covariances),
        reliability=float(fitted @ fitted / (z @ z)),
        strength=slopes**2 / variances,
    )
