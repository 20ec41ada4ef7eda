"""Reserves and the illiquid share of all US banks' assets: Figure 1 of the banking paper."""

import numpy as np
import pandas as pd

from ...errors import InputError
from ..daily.folder import Folder

SINCE = pd.Timestamp("1990-01-01")
_ASSETS = "TLAACBW027SBOG"
_LIQUID = {  # from the Fed's H.8 release
    "cash": "CASACBW027SBOG",  # it includes reserves
    "securities": "TASACBW027SBOG",  # those of the Treasury and the agencies
    "repos": "H8B3092NCBA",  # federal funds sold, and reverse repos
}


def bank_aggregates(folder: Folder) -> pd.DataFrame:
    """Monthly means of `reserves` ($bn), `illiquid_share` and `illiquid_share_at_most` (%).

    The share needs all the liquid assets. Its upper bound leaves out federal funds and repos, and
    if the folder lacks either of the other two series, it counts only reserves as liquid.
    """
    reserves_name = "TOTRESNS" if folder.file("TOTRESNS") else "WRBWFRBL"
    assets = _monthly(folder.amount(_ASSETS))
    months = pd.DataFrame({"reserves": _monthly(folder.amount(reserves_name)), "assets": assets})
    absent = [series for series in _LIQUID.values() if folder.file(series) is None]
    for name, series in _LIQUID.items():
        months[name] = np.nan if series in absent else _part_of(assets, folder, series)
    if absent:
        folder.notes.append(
            "Only an upper bound on the illiquid share of banks' assets is known. For the share "
            f"itself, download {', '.join(absent)} from FRED into {folder.path}."
        )
    known_liquid = months["cash"] + months["securities"]
    liquid = known_liquid + months["repos"]
    if known_liquid.isna().all():
        known_liquid = months["reserves"]
    return months[["reserves"]].assign(
        illiquid_share=100 * (1 - liquid / months["assets"]),
        illiquid_share_at_most=100 * (1 - known_liquid / months["assets"]),
    )


def _monthly(series: pd.Series) -> pd.Series:
    return series.resample("MS").mean()


def _part_of(assets: pd.Series, folder: Folder, name: str) -> pd.Series:
    """Some of banks' assets, in billions. FRED gives some such series in millions."""
    values = _monthly(folder.regressor(name))
    for unit in (1, 1000):
        if (values / unit / assets).dropna().between(0, 1).all():
            return values / unit
    raise InputError(
        f"{folder.file(name)}: these values should lie between zero and banks' total assets, but "
        "they do not, whether they are in billions or in millions of dollars. Download the "
        "series again."
    )
