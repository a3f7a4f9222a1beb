from .model import Cohort, Exclusion, Recording

__all__ = ["Cohort", "Exclusion", "Recording"]
