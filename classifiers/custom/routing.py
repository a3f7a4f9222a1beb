"""Getting subjects and weights to the parts of a scikit-learn estimator that need them."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.ensemble import StackingClassifier
from sklearn.metrics import get_scorer
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest, MetadataRouter, get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from eegdx.classifiers.errors import ModelError


class StackingByGroup(StackingClassifier):
    """scikit-learn's stacking passes no groups to its splitter, not even by metadata routing."""

    def fit(self, X: Any, y: Any, groups: Any = None, **params: Any) -> Self:
        splitter: Any = self.cv
        self.cv: Any = list(splitter.split(X, y, groups))
        try:
            return super().fit(X, y, **params)
        finally:
            self.cv = splitter

    def get_metadata_routing(self) -> MetadataRouter:
        own = MetadataRequest(owner=type(self).__name__)
        own.fit.add_request(param="groups", alias=True)
        return super().get_metadata_routing().add_self_request(own)


def fit_with_groups(
    estimator: Any, x: np.ndarray, y: np.ndarray, groups: np.ndarray, weights: np.ndarray | None
) -> None:
    """Fit an estimator, which is changed so that ``groups`` and any ``weights`` arrive."""
    if weights is not None and (deaf := _ignores_weights(estimator)):
        raise ModelError(
            f"balance=True needs a classifier whose fit takes sample_weight, and {deaf}'s does "
            "not. Leave balance off, and use a parameter of its own, such as class_weight or priors"
        )
    for part in _all_parts(estimator):
        if type(part) is StackingClassifier:
            if any(map(_wants_groups, _parts(part))):
                raise ModelError(
                    "scikit-learn cannot pass groups to the estimators inside a "
                    "StackingClassifier. Put the search by group around it instead"
                )
            if _splits_by_group(part):
                part.__class__ = StackingByGroup
    leaves = dict(_pipeline_steps(estimator))
    routed = any(
        _wants_groups_inside(step) or (weights is not None and _is_router(step))
        for step in leaves.values()
    )
    with config_context(enable_metadata_routing=routed):
        arguments = {}
        if routed:
            arguments = _request(estimator, groups, weights)
        else:
            takers = (key for key, step in leaves.items() if has_fit_parameter(step, "groups"))
            arguments = {f"{prefix}groups": groups for prefix in takers}
            if weights is not None:
                arguments[f"{list(leaves)[-1]}sample_weight"] = weights
        estimator.fit(x, y, **arguments)


def _parts(estimator: Any) -> list[Any]:
    """Return the estimators among an estimator's parameters, a search's candidates included."""

    def among(value: Any) -> Iterator[Any]:
        if isinstance(value, list | tuple | dict):
            for item in value.values() if isinstance(value, dict) else value:
                yield from among(item)
        elif hasattr(value, "fit") and hasattr(value, "get_params") and not isinstance(value, type):
            yield value

    return list(among(estimator.get_params(deep=False)))


def _all_parts(estimator: Any) -> Iterator[Any]:
    yield estimator
    if _is_router(estimator):
        for part in _parts(estimator):
            yield from _all_parts(part)


def _pipeline_steps(estimator: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each step, or the estimator itself, with the prefix that passes an argument to it."""
    if not isinstance(estimator, Pipeline):
        yield prefix, estimator
        return
    for name, step in estimator.steps:
        if hasattr(step, "fit"):
            yield from _pipeline_steps(step, f"{prefix}{name}__")


def _is_router(estimator: Any) -> bool:
    """Say whether it passes arguments on through scikit-learn's metadata routing."""
    with config_context(enable_metadata_routing=True):
        try:
            return isinstance(get_routing_for_object(estimator), MetadataRouter)
        except NotImplementedError:
            return False


def _splits_by_group(estimator: Any) -> bool:
    splitter = getattr(estimator, "cv", None)
    if not (hasattr(splitter, "split") and _is_router(estimator)):
        return False
    return bool(get_routing_for_object(splitter).consumes("split", ["groups"]))


def _wants_groups_inside(estimator: Any) -> bool:
    parts = list(_all_parts(estimator))
    return any(map(_splits_by_group, parts)) or any(
        has_fit_parameter(part, "groups") for part in parts[1:]
    )


def _is_classifier(estimator: Any) -> bool:
    return hasattr(estimator, "__sklearn_tags__") and is_classifier(estimator)


def _ignores_weights(estimator: Any) -> str:
    """Return the name of a classifier that decides the result and takes no weights, if any."""
    *_, (_, last) = _pipeline_steps(estimator)
    if has_fit_parameter(last, "sample_weight"):
        return ""
    inside = list(filter(_is_classifier, _parts(last))) if _is_router(last) else []
    return next(filter(None, map(_ignores_weights, inside)), "") if inside else type(last).__name__


def _request(estimator: Any, groups: np.ndarray, weights: np.ndarray | None) -> dict[str, Any]:
    """Have classifiers and scorers ask for the weights, and return the arguments for ``fit``."""
    for part in _all_parts(estimator):
        if has_fit_parameter(part, "groups") and hasattr(part, "set_fit_request"):
            part.set_fit_request(groups=True)
        if weights is None:
            continue
        if has_fit_parameter(part, "sample_weight") and hasattr(part, "set_fit_request"):
            part.set_fit_request(sample_weight=_is_classifier(part))
        if has_fit_parameter(part, "sample_weight") and hasattr(part, "set_score_request"):
            part.set_score_request(sample_weight=True)
        if hasattr(part, "scoring") and _is_router(part):
            part.scoring = _weighted(part.scoring or _default_scoring(part))
    arguments = {"groups": groups} if _wants_groups(estimator) else {}
    return arguments if weights is None else arguments | {"sample_weight": weights}


def _wants_groups(estimator: Any) -> bool:
    return _wants_groups_inside(estimator) or has_fit_parameter(estimator, "groups")


def _default_scoring(estimator: Any) -> str | None:
    """A search asks its estimator for a score. The others take accuracy for a classifier."""
    scored = getattr(estimator, "estimator", estimator)
    return "accuracy" if _is_classifier(scored) and not hasattr(estimator, "refit") else None


def _weighted(scoring: Any) -> Any:
    if isinstance(scoring, list | tuple | set):
        scoring = {name: name for name in scoring}
    if isinstance(scoring, dict):
        return {name: _weighted(scorer) for name, scorer in scoring.items()}
    scorer = get_scorer(scoring)
    if hasattr(scorer, "set_score_request"):
        return scorer.set_score_request(sample_weight=True)
    return scorer
