"""What another package needs to add a kind of job.

It names a module under the entry points "reserveflow.kinds". That module defines `KIND`, a `Kind`,
and `REPORT`, a `Report`.
"""

from .engine.plan import Job, Kind, Plan, Task
from .report.findings import Report, Table, Text
from .schema import Settings

__all__ = ["Job", "Kind", "Plan", "Report", "Settings", "Table", "Task", "Text"]
