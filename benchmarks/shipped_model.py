"""Rebuild the shipped model ``ds004504-ad-cn``, with what it does at two other sites on its card.

python benchmarks/shipped_model.py DS004504 ANCONA KYIV [--run RUN] [--out MODEL]

DS004504 is the 95 Hz copy that docs/results.md describes. The other two only give the card's
results: nothing of the model is fitted on them.
"""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from abstention import outcome, scored, short_copies

from eegdx.pipeline import InputSettings, Run, SavedModel, Workers
from eegdx.pipeline.prediction.adapting import adapted_card, usable_controls
from eegdx.pipeline.prediction.answer import allowance, answer_for
from eegdx.pipeline.prediction.card import ModelCard, SiteResult
from eegdx.pipeline.prediction.conformal import conformal_set
from eegdx.pipeline.prediction.prepare import Prepared, list_people
from eegdx.pipeline.prediction.saved import SHIPPED
from eegdx.pipeline.validation.adaptation import DRAWS, FEWEST_CONTROLS

NAME, TRAINING_COHORT, LEVEL = "ds004504-ad-cn", "ds004504, 95 Hz copy", 0.9
ABOUT = (
    "The training recordings are a reduced copy, at 95 Hz, of the authors' cleaned release of "
    "OpenNeuro ds004504 (Miltiadous et al. 2023, doi:10.3390/data8060095; CC0): eyes-closed rest "
    "at one hospital. That cohort, Ancona (Alessandrini et al. 2022, doi:10.3390/s22103696) and "
    "Kyiv (PhysioNet eegmat, Zyma et al. 2019; healthy students) were all used in development, "
    "so the results are optimistic. The model has not been tested anywhere else."
)
Row = dict[str, Any]


def internal_validation(card: ModelCard) -> Iterator[Row]:
    """Yield each held-out subject's outcome, with sets from the scores of the others."""
    for use, same_site in (("held out, --same-site", True), ("held out", False)):
        for label, scores in enumerate(card.held_out):
            for number, p in enumerate(scores):
                others = list(card.held_out)
                others[label] = scores[:number] + scores[number + 1 :]
                probabilities = np.roll([p, 1 - p], label)
                kept = conformal_set(probabilities, others, LEVEL, allowance(card, same_site))
                yield {
                    "use": use,
                    "subject": number,
                    "diagnosis": card.classes[label],
                    "lean_right": p > 0.5,
                    "answered": kept.sum() == 1,
                    "answered_wrongly": not kept[label],
                }


def external_validation(
    model: SavedModel, data: Path, scratch: Path, workers: Workers
) -> Iterator[Row]:
    """Yield the outcomes at another site. Whoever a model is adapted to is not scored by it."""

    def rows(use: str, card: ModelCard, people: list[list[Prepared]], **how: bool) -> Iterator[Row]:
        for person in people:
            answer = answer_for(replace(model, card=card), person, LEVEL, **how)
            truth = str(person[0].recording.diagnosis)
            yield {"use": use, "subject": answer.subject, **outcome(answer, truth)}

    listed = list_people(model, data, InputSettings())
    whole = scored(model, listed, workers)
    short = scored(model, list(short_copies(listed, scratch)), workers)
    ageless = model.card.model_copy(update={"age_range": None})
    if any(item.age for item, *_ in listed):
        yield from rows("unadapted, ages given", model.card, whole)
    yield from rows("unadapted, no ages", ageless, whole)
    yield from rows("unadapted, no ages, no allowance", ageless, whole, same_site=True)
    yield from rows("unadapted, no ages, 5-9 s", ageless, short)
    healthy = usable_controls(model.card, (x for x in whole if x[0].recording.diagnosis == "CN"))
    rng = np.random.default_rng(0)
    for _ in range(DRAWS):
        local = [healthy[n] for n in rng.permutation(len(healthy))[:FEWEST_CONTROLS]]
        taken = {person[0].recording.subject for person in local}
        others = [person for person in whole if person[0].recording.subject not in taken]
        use = f"adapted on {FEWEST_CONTROLS}, {DRAWS} draws"
        yield from rows(use, adapted_card(model.card, local), others)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("ds004504", "ancona", "kyiv"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--run", type=Path, help="a run folder, to keep the cleaned signals")
    parser.add_argument("--out", type=Path, default=SHIPPED / NAME)
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    workers = Workers(jobs=args.jobs)
    with tempfile.TemporaryDirectory() as scratch:
        run = Run.create(args.run or Path(scratch) / "run", workers=workers)
        run.preprocess(args.ds004504)
        # More copies than the default only lessen the seed's influence.
        model = run.train("auto", "AD-CN", cv="kfold:10", settings={"auto.simulated_clinics": 64})
        tables = {
            TRAINING_COHORT: internal_validation(model.card),
            "Ancona (development)": external_validation(model, args.ancona, Path(scratch), workers),
            "Kyiv (development)": external_validation(model, args.kyiv, Path(scratch), workers),
        }
        table = pd.concat(pd.DataFrame(rows).assign(cohort=name) for name, rows in tables.items())
    groups = table.groupby(["cohort", "use", "diagnosis"], sort=False)
    shares = groups[list(table.columns.drop(["cohort", "use", "diagnosis", "subject"]))].mean()
    summary = shares.astype(float).round(3).assign(people=groups["subject"].nunique())
    print(summary.to_string(na_rep="-"))
    results = tuple(map(SiteResult.model_validate, summary.reset_index().to_dict("records")))
    # The signatures would be most of the package's size.
    facts = {
        "cohort": TRAINING_COHORT,
        "about": ABOUT,
        "results": results,
        "training_signatures": (),
    }
    card = model.card.model_copy(update=facts)
    replace(model, card=card).save(args.out)


if __name__ == "__main__":
    main()
