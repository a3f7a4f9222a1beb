from .evaluation import Evaluation
from .export import write_csv
from .report import Report, build_report
from .run_summary import RunSummary
from .statistics.metrics import metrics_table
from .study import Study

__all__ = [
    "Evaluation",
    "Report",
    "RunSummary",
    "Study",
    "build_report",
    "metrics_table",
    "write_csv",
]
