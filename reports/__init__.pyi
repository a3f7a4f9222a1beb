from .evaluation import Evaluation
from .export import write_csv
from .statistics.metrics import metrics_table

__all__ = ["Evaluation", "metrics_table", "write_csv"]
