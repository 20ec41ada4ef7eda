"""Banks' response to changes in reserves, from a counterfactual job that another kind draws on."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..data.tables.files import file_digest
from ..engine.plan import Plan
from ..errors import InputError, error_context
from ..schema import validate
from ..text import read_toml


@dataclass(frozen=True)
class BanksResponse:
    """One plan for each change that is not zero, in rising order, and the job's file."""

    plans: Sequence[Plan] = ()
    file: Path | None = None

    @property
    def inputs(self) -> dict[Path, str]:
        """The job file and its data."""
        if self.file is None or not self.plans:
            return {}
        return {self.file: file_digest(self.file), **self.plans[0].inputs}

    @property
    def notes(self) -> list[str]:
        """What a user should know."""
        if not self.plans:
            return []
        notes = ["Banks respond as in the last year of their data, which may be long past."]
        return notes + [f"Banks: {note}" for note in self.plans[0].notes]

    @property
    def simulated(self) -> bool:
        """Whether the banks are simulated."""
        return any(plan.simulated for plan in self.plans)


def banks_response(path: Path | None, changes: Sequence[float]) -> BanksResponse:
    """The counterfactual job in a file, if there is one, planned for each change."""
    if path is None:
        return BanksResponse()
    from . import counterfactual  # slow to import

    values = read_toml(path)
    with error_context(path):
        if values.get("kind") != "counterfactual" or "sweep" in values:
            raise InputError("this should be a job of kind counterfactual, with no sweep.")
        jobs = []
        for change in sorted(set(changes) - {0}):
            changed = values | {"scenario": {"injection": change}}
            jobs.append(validate(counterfactual.CounterfactualJob, changed, base=path.parent))
    plans = [counterfactual.plan(job, alternatives=False) for job in jobs]
    return BanksResponse(plans, path)
