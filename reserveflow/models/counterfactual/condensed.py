"""A small economy that responds nearly as a large one does, for quick intervals.

A bank's costs move with its quantities for each branch. So banks with about the same deposits and
lending for each branch respond alike, and can be merged. The markets of each demand system are
merged too, into one national market. All totals are kept.
"""

import numpy as np
import pandas as pd

from .economy import Economy


def condense(economy: Economy) -> Economy:
    """Merge banks whose deposits and lending for each branch round to the same powers of two."""
    held = np.bincount(economy.slots, economy.quantity, minlength=2 * len(economy.branches))
    with np.errstate(divide="ignore"):  # banks that hold none form classes of their own
        sizes = np.log2(held.reshape(2, -1) / economy.branches).round()
    _, merged_bank = np.unique(sizes, axis=1, return_inverse=True)
    merged_bank = merged_bank.ravel()
    branches = np.bincount(merged_bank, economy.branches).astype(float)
    rows = pd.DataFrame(
        {
            "system": np.repeat(economy.system, np.diff(economy.starts)),
            "product": economy.product,
            "lends": economy.slots >= len(economy.branches),
            "bank": merged_bank[economy.bank],
            "quantity": economy.quantity,
        }
    )
    rows = rows.groupby(["system", "product", "lends", "bank"], as_index=False).sum()
    systems, first_rows = np.unique(rows["system"], return_index=True)
    return Economy(
        rows=np.arange(len(rows)),
        bank_rows=np.arange(len(branches)),
        starts=np.append(first_rows, len(rows)),
        slots=np.array(rows["bank"] + len(branches) * rows["lends"], np.uint32),
        product=np.array(rows["product"], np.int8),
        quantity=np.array(rows["quantity"], float),
        system=systems,
        outside=np.bincount(economy.system, economy.outside)[systems].astype(float),
        branches=branches,
    )
