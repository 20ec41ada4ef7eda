"""The panel that a [data] table describes, over its whole sample and with hindsight."""

from ...errors import error_context
from ..sample import describe
from . import reserves
from .folder import Folder
from .folder_panel import FolderPanel
from .keys import PanelKeys
from .market import read_market
from .panel import Panel
from .sources import Sources, load_sources
from .span import common_span
from .table_panel import file_panel, simulated_panel

EXACT = (
    "Reserves between publications are derived from the central bank's balance sheet, and are "
    'taken as exact. To allow for their error, set data.daily_reserves = "noisy".'
)


def load_panel(keys: PanelKeys, seed: int, bounds: bool = False, month_ends: bool = False) -> Panel:
    """Read or simulate the panel. The seed is that of a simulated market.

    With `bounds`, the frame also has whatever bounds on the spread a folder gives. With
    `month_ends` it keeps those, and is meant for a model that tells the types of day apart.
    """
    if keys.folder is not None:
        folder = Folder(keys.folder, keys, market=read_market(keys.market))
        return _folder_panel(keys, folder, bounds, month_ends)
    if month_ends and keys.drop_month_ends:
        keys = keys.model_copy(update={"drop_month_ends": None})
    if keys.file is not None:
        return file_panel(keys, keys.rate)
    return simulated_panel(keys, seed)


def _folder_panel(keys: PanelKeys, folder: Folder, bounds: bool, month_ends: bool) -> FolderPanel:
    market = folder.market
    name = keys.rate or market.unsecured_rate
    sources = load_sources(folder, keys, name)
    first, last, limits = common_span(sources.needed, sources.market, keys.start, keys.end)
    drop_month_ends = not month_ends and keys.month_ends_apart
    frame = reserves.build_panel(sources, first, last, drop_month_ends)
    place = str(folder.path)
    if limits:  # an error about the sample should say which series cut it short
        reasons = " ".join(limits).rstrip(".")
        place += f" ({reasons})"
    with error_context(place):
        frame = keys.cut(frame)
    remarks = [describe(frame), *limits, *market.notes.all]
    if not month_ends:
        derived = int((frame["reserves"].notna() & frame["published"].isna()).sum())
        remarks += _sampling_notes(sources, derived, unknown=int(frame["reserves"].isna().sum()))
    if bounds:
        columns, problems = reserves.policy_context(folder, sources, frame)
        frame = frame.assign(**columns)
        remarks += problems
    return FolderPanel.of(
        name, keys, folder, sources, frame, first=frame.index[0], place=place, remarks=remarks
    )


def _sampling_notes(sources: Sources, derived: int, unknown: int) -> list[str]:
    """How a sampler treats the days on which reserves are derived, or unknown."""
    notes = []
    if derived and sources.noisy:
        notes.append(
            f"Reserves on {derived:,} days are derived from the central bank's balance sheet. The "
            "sampler allows for their error, which widens the bands."
        )
    if derived and not sources.noisy:
        notes.append(EXACT)
    if unknown:
        notes.append(f"Reserves are unknown on {unknown:,} days, and are drawn by the sampler.")
    if sources.explained_rate.secured:
        notes += sources.market.notes.secured
    return notes
