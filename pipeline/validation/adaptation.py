"""Adapting a model to a site's own healthy people, for saved models and under validation.

Between sites the order of people carries over, but the threshold does not. So every log odds is
moved by the one amount that brings the site's controls to where the training controls lay.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.stats import trim_mean

from eegdx.classifiers.calibration import apply_temperature, log_probabilities

FEWEST_CONTROLS = 5
DRAWS = 20
# One in five at each end is dropped, so that one odd recording among five does no harm.
TRIMMED = 0.2


def log_odds(probabilities: np.ndarray, control: int) -> np.ndarray:
    """Return each of (..., classes) probabilities as log odds against the control class."""
    scores = log_probabilities(probabilities)
    return scores - scores[..., [control]]


def location(scores: np.ndarray) -> np.ndarray:
    """Return the (classes,) trimmed mean of some controls' (people, classes) log odds."""
    return trim_mean(scores, TRIMMED, axis=0)


def shifted(probabilities: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """Return (..., classes) probabilities with a site's (classes,) ``shift`` taken away."""
    return apply_temperature(log_probabilities(probabilities) - shift, 1.0)


def with_local_controls(
    tables: Mapping[str, pd.DataFrame],
    classes: Sequence[str],
    control: int,
    training_locations: Mapping[tuple[int, int], np.ndarray],
    site_of: Mapping[str, str],
    count: int,
    seed: int,
) -> dict[str, pd.DataFrame]:
    """Return ``subjects`` and ``windows`` as they are after adapting to each site, ``DRAWS`` times.

    In each draw, ``count`` controls of a site give its shift and are left out of the tables.
    ``training_locations`` holds the ``location`` of the held-out training controls for each repeat
    and fold. A site with too few controls, or with nobody besides them, is left out.
    """
    columns, subjects = [f"p_{name}" for name in classes], tables["subjects"]
    parts: dict[str, list[pd.DataFrame]] = {kind: [] for kind in tables}
    sites = subjects["subject"].map(site_of).rename("site")
    for (repeat, fold, site), people in subjects.groupby(["repeat", "fold", sites]):
        controls = people[people["diagnosis"] == classes[control]].sort_values("subject")
        if len(controls) < count or len(people) == count:
            continue
        rng = np.random.default_rng([seed, repeat, *site.encode()])
        for draw in range(DRAWS):
            local = controls.iloc[rng.permutation(len(controls))[:count]]
            local_location = location(log_odds(local[columns].to_numpy(), control))
            shift = local_location - training_locations[repeat, fold]
            scored = set(people["subject"]) - set(local["subject"])
            for kind, table in tables.items():
                rows = table[(table["repeat"] == repeat) & table["subject"].isin(scored)].copy()
                rows[columns] = shifted(rows[columns].to_numpy(), shift)
                rows["predicted"] = np.array(classes)[rows[columns].to_numpy().argmax(axis=1)]
                parts[kind].append(rows.assign(repeat=repeat * DRAWS + draw))
    return {kind: pd.concat(rows, ignore_index=True) for kind, rows in parts.items() if rows}
