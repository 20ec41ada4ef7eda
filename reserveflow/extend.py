"""What another package needs to add a kind of job.

It names a module under the entry points "reserveflow.kinds". That module defines `KIND`, a `Kind`,
and `REPORT`, a `Report`. It may use the daily panel, the chain and the chart as our own kinds do.
"""

from .data.daily.keys import PanelKeys
from .data.daily.load import load_panel
from .data.daily.panel import Panel
from .engine.plan import Job, Kind, Plan, Task
from .models.sampling import Chain, Estimation, Moves, SamplerSettings, gather
from .report.answers import Answer, Estimate
from .report.charts import Chart, Line, Rule, Shade, Subplot
from .report.findings import Report, Table, Text
from .schema import Settings
from .workflows._chains import LENGTH_KEY, plan_chains
from .workflows._daily import with_panels

__all__ = [
    "LENGTH_KEY",
    "Answer",
    "Chain",
    "Chart",
    "Estimate",
    "Estimation",
    "Job",
    "Kind",
    "Line",
    "Moves",
    "Panel",
    "PanelKeys",
    "Plan",
    "Report",
    "Rule",
    "SamplerSettings",
    "Settings",
    "Shade",
    "Subplot",
    "Table",
    "Task",
    "Text",
    "gather",
    "load_panel",
    "plan_chains",
    "with_panels",
]
