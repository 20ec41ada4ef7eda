"""One year's banks and markets as arrays, and the blocks of markets that are solved together."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...arrays import Floats
from ..banking.parameters import PRODUCTS, Parameters
from . import kernels


@dataclass(frozen=True)
class Block:
    """Some whole markets. `starts` counts rows from the beginning of the economy."""

    starts: NDArray[np.int64]
    quantity: Floats
    demand: kernels.Demand

    @property
    def rows(self) -> slice:
        """Its place among the rows of the economy."""
        return slice(self.starts[0], self.starts[-1])

    def __call__(self, cost: Floats, utility: Floats, out: Floats | None = None) -> Floats:
        """The solution of each row for changes in marginal costs, from a guess of the utility."""
        solution = np.empty((len(cost), kernels.COLUMNS)) if out is None else out
        kernels.solve_markets(self.starts, self.quantity, self.demand, cost, utility, solution)
        return solution


@dataclass(frozen=True)
class Economy:
    """Rows are sorted by market, and market k begins at `starts[k]`.

    `rows` and `bank_rows` are positions in the two tables. A row's slot is its bank's number for
    deposits, and that plus the number of banks for lending. `system` and `outside` are by market.
    """

    rows: NDArray[np.int64]
    bank_rows: NDArray[np.int64]
    starts: NDArray[np.int64]
    slots: NDArray[np.uint32]
    product: NDArray[np.int8]
    quantity: Floats
    system: NDArray[np.int64]
    outside: Floats
    branches: Floats

    @classmethod
    def build(
        cls, markets: pd.DataFrame, banks: pd.DataFrame, year: int, systems: Sequence[str]
    ) -> "Economy":
        """From checked tables. The order of their rows does not affect the result."""
        bank_rows = np.flatnonzero(banks["year"] == year)
        bank_rows = bank_rows[np.argsort(banks["bank_key"].to_numpy()[bank_rows])]
        rows = np.flatnonzero(markets["year"] == year)
        bank = pd.Index(bank_rows).get_indexer(markets["bank_row"].iloc[rows])
        market = markets.iloc[rows].groupby(["system", "market_key"]).ngroup().to_numpy()
        order = np.lexsort((bank, market))
        table = markets.iloc[rows[order]]
        # The padding makes the first row a start, and so too the end of the last market.
        starts = np.flatnonzero(np.diff(market[order], prepend=-1, append=-1))
        product = pd.Index(PRODUCTS).get_indexer(table["product"])
        first_slot = np.where(product == PRODUCTS.index("deposits"), 0, len(bank_rows))
        first_rows = starts[:-1]
        return cls(
            rows=rows[order],
            bank_rows=bank_rows,
            starts=starts,
            slots=(first_slot + bank[order]).astype(np.uint32),
            product=product.astype(np.int8),
            quantity=np.array(table["quantity"], float),
            system=pd.Index(systems).get_indexer(table["system"].iloc[first_rows]),
            outside=np.array(table["outside"].iloc[first_rows], float),
            branches=np.array(banks["branches"].iloc[bank_rows], float),
        )

    @property
    def bank(self) -> NDArray[np.int64]:
        """The number of each row's bank."""
        return self.slots.astype(np.int64) % len(self.branches)

    @property
    def idle(self) -> NDArray[np.bool_]:
        """Which banks are in no market. They still take reserves, in proportion to branches."""
        return np.bincount(self.bank, minlength=len(self.branches)) == 0

    def by_row(self, values: Floats) -> Floats:
        """Each market's value, on all its rows."""
        return np.repeat(values, np.diff(self.starts))

    def by_market(self, values: Floats) -> Floats:
        """The sum over each market's rows."""
        return np.add.reduceat(values, self.starts[:-1])

    def by_product(self, values: Floats) -> Floats:
        """The sum over each product's rows. They come in a few runs, which are quick to add up."""
        firsts = np.append(0, 1 + np.flatnonzero(self.product[1:] != self.product[:-1]))
        sums = np.add.reduceat(values, firsts)
        return np.bincount(self.product[firsts], sums, minlength=len(PRODUCTS)).astype(float)

    def demand(self, parameters: Parameters) -> kernels.Demand:
        """Each market's demand. Only a standard logit has an outside option."""
        beta = parameters.outside_elasticity[self.system]
        logit = np.isnan(beta)
        return kernels.Demand(
            outside=np.where(logit, self.outside, 0.0),
            a=np.abs(parameters.sensitivity[self.system]) / 1e4,
            theta=np.where(logit, 1.0, 1 - beta),
        )

    def blocks(self, parameters: Parameters, count: int) -> list[Block]:
        """The markets, in at most `count` blocks of about equal size."""
        outside, a, theta = self.demand(parameters)
        even_cuts = np.linspace(0, len(self.rows), count + 1)
        cuts = np.unique(np.searchsorted(self.starts, even_cuts))
        return [
            Block(
                starts=self.starts[first : end + 1],
                quantity=self.quantity[self.starts[first] : self.starts[end]],
                demand=kernels.Demand(outside[first:end], a[first:end], theta[first:end]),
            )
            for first, end in itertools.pairwise(cuts)
        ]
