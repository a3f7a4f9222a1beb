from .evaluation import Evaluation
from .export import write_csv
from .report import Report, build_report
from .statistics.metrics import metrics_table
from .study import RunSummary, Study

__all__ = [
    "Evaluation",
    "Report",
    "RunSummary",
    "Study",
    "build_report",
    "metrics_table",
    "write_csv",
]
