"""The six baselines of the DICE-net paper, on its table of band power and coherence."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from eegdx.classifiers.entry import ModelEntry
from eegdx.classifiers.inputs.rbp_scc_options import FeatureSet, RbpSegment, segment_option
from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.options import ADDED, Options

_PAPER = "Miltiadous et al. 2023, doi:10.1109/ACCESS.2023.3294618"


class BalancedOptions(Options):
    balance: bool = Field(True, description="Weight classes, and the subjects of a class, equally")


class TableOptions(BalancedOptions):
    window_s: int = Field(15, ge=1, description="Frames, one a second, averaged into a row")
    rbp_segment_s: RbpSegment = Field(None, le=2)
    features: FeatureSet = "eegdx"


class BoosterOptions(TableOptions):
    trees: int = Field(200, ge=1, description="Boosting rounds")
    learning_rate: float = Field(0.1, gt=0, le=1, description="Shrinkage of each tree")
    bins: int = Field(32, ge=4, le=255, description="Histogram bins per feature; sets the cost")
    tune_trials: int = Field(0, ge=0, description="Optuna trials on inner folds; 0 for no tuning")
    tune_folds: int = Field(3, ge=2, description="Inner folds, grouped by subject, for tuning")


class LightGBMOptions(BoosterOptions):
    leaves: int = Field(31, ge=2, description="Most leaves in a tree")
    min_child_weight: float = Field(2, ge=0, description="Least sum of Hessians in a leaf")
    column_share: float = Field(
        0.15, gt=0, le=1, description="Share of the features given to a tree (the paper's: 1)"
    )
    l2: float = Field(0, ge=0, description="L2 penalty on leaf values")
    bin_rows: int = Field(
        1000, ge=100, description="Rows drawn to place the bins' edges (the paper's: 200000)"
    )


class XGBoostOptions(BoosterOptions):
    depth: int = Field(6, ge=1, description="Greatest depth of a tree")
    gamma: float = Field(0.1, ge=0, description="Least gain for a split")
    subsample: float = Field(0.8, gt=0, le=1, description="Share of the rows given to a tree")
    min_child_weight: float = Field(2, ge=0, description="Least sum of Hessians in a leaf")
    column_share: float = Field(1, gt=0, le=1, description="Share of the features given to a tree")
    l2: float = Field(1, ge=0, description="L2 penalty on leaf values")


class CatBoostOptions(BoosterOptions):
    depth: int = Field(6, ge=1, le=16, description="Depth of a tree")
    column_share: float = Field(1, gt=0, le=1, description="Share of the features tried at a split")
    l2: float = Field(3, ge=0, description="L2 penalty on leaf values")


class ScaledOptions(TableOptions):
    standardize: Annotated[bool, ADDED] = Field(
        True, description="Z-score each feature first (the paper's: false)"
    )


class PcaOptions(ScaledOptions):
    variance: float = Field(0.8, gt=0, le=1, description="Share of the variance that PCA keeps")


class PcaSvmOptions(PcaOptions):
    degree: int = Field(3, ge=1, description="Degree of the polynomial kernel")
    c: float = Field(1, gt=0, description="Cost of a margin violation")
    calibration_folds: int = Field(
        3, ge=2, description="Inner folds, grouped by subject, that scale margins to probabilities"
    )


class PcaKnnOptions(PcaOptions):
    neighbours: int = Field(5, ge=1, description="Training rows that vote")


class MlpOptions(ScaledOptions):
    hidden: int = Field(96, ge=1, description="Width of the hidden layer")
    epochs: int = Field(100, ge=1, description="Most passes over the training rows")
    learning_rate: float = Field(1e-3, gt=0, description="Adam's step size")
    l2: float = Field(1e-4, ge=0, description="L2 penalty on the weights")


def _table(options: TableOptions) -> InputSpec:
    name = "dicenet-table" if options.features == "authors" else "rbp-scc-table"
    return InputSpec(name, options.window_s, options=segment_option(options.rbp_segment_s))


def _entry(
    name: str, method: str, estimator: str, options: type[TableOptions], **small: float
) -> ModelEntry:
    summary = f"{method} on band power and coherence per 15 s"
    path = f"eegdx.classifiers.tabular.{estimator}"
    library = name if issubclass(options, BoosterOptions) else "scikit-learn"
    return ModelEntry(
        name, summary, _PAPER, path, options, _table, small=small, libraries=(library,)
    )


ENTRIES = (
    replace(
        _entry(
            "lightgbm", "LightGBM", "boosters:LightGBM", LightGBMOptions, trees=30, column_share=1
        ),
        revision=2,
        earlier={1: {"column_share": 1, "bin_rows": 200_000}},
    ),
    _entry("xgboost", "XGBoost", "boosters:XGBoost", XGBoostOptions, trees=30),
    _entry("catboost", "CatBoost", "boosters:CatBoost", CatBoostOptions, trees=30, depth=4),
    _entry("pca-svm", "PCA and a cubic SVM", "svm:PcaSvm", PcaSvmOptions),
    _entry("pca-knn", "PCA and 5 nearest neighbours", "neighbours:PcaKnn", PcaKnnOptions),
    _entry("mlp", "One hidden layer", "mlp:Mlp", MlpOptions, hidden=32, learning_rate=0.01),
)
