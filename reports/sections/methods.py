"""A methods paragraph, written from what a run really did."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from eegdx.reports.comparison import describe_protocol
from eegdx.reports.dataframes import parts
from eegdx.reports.evaluation import Evaluation
from eegdx.reports.page.wording import counted, listing, version_named
from eegdx.reports.references import REFERENCES, cited_as
from eegdx.reports.run_summary import RunSummary
from eegdx.reports.sections import markers, participants
from eegdx.reports.sections.corrections import methods_sentences
from eegdx.reports.statistics.resampling import DESIGN_EFFECT, N_BOOT, design_effect
from eegdx.reports.study import Study

TITLE = "Methods"
CHECK_WORDS = {name: name for name in ("age", "sex", "site", "mains hum")} | {
    "length": "recording length",
    "muscle": "the spectrum above 30 Hz",
}
BAD_CHANNEL_WORDS = {"marked": "marked in the file", "marked in review": "marked in review"}
REFERENCE_WORDS = {
    "average": "re-referenced to the channels' average",
    "ears": "re-referenced to the mean of the ears",
    "as-is": "kept in their recorded reference",
}


def build(study: Study) -> dict[str, Any]:
    accounts = [(run, paragraphs(run)) for run in study.runs]
    text = " ".join(paragraph for _, account in accounts for paragraph in account)
    cited = {key for key in REFERENCES if key in text}
    cited |= {cited_as(e.citation) for run in study.runs for e in run.evaluations}
    references = sorted(REFERENCES.get(key, key) for key in cited if key and key in text)
    return {"accounts": accounts, "references": references}


def paragraphs(run: RunSummary) -> list[str]:
    """Return the account of a run: its data and cleaning, models, statistics and software."""
    account = [
        [*_data(run), *participants.account(run)],
        [*_cleaning(run), *methods_sentences(run)],
    ]
    if run.evaluations:
        account += [[*_models(run)], [*_tasks(run), *_validation(run)], [*_statistics(run)]]
        account.append([*_analyses(run)])
    account += [[*markers.account(run)], [*_software(run)]]
    return [" ".join(sentences) for sentences in account if sentences]


def _data(run: RunSummary) -> Iterator[str]:
    if len(run.recordings):
        kind = "simulated recording" if run.simulated else "recording"
        text = (
            f"The whole cohort held {counted(len(run.recordings), kind)} of "
            f"{_subjects(run.subjects['diagnosis'])}"
        )
        if len(run.exclusions):
            text += f", after {counted(len(run.exclusions), 'exclusion')}"
        yield f"{text}."
    if citation := run.recipe.get("citation"):
        yield f"The settings follow {cited_as(citation) or citation}."


def _subjects(classes: pd.Series) -> str:
    """Return ``65 subjects (36 AD and 29 CN)`` from a class for each."""
    counts = classes.astype(object).fillna("undiagnosed").value_counts().sort_index()
    each = listing((f"{n} {name}" for name, n in counts.items()), 20)
    return f"{counted(len(classes), 'subject')} ({each})"


def _tasks(run: RunSummary) -> Iterator[str]:
    """Give each task's own N, and that of whichever models were scored on other people."""
    by_task = defaultdict(list)
    for e in run.evaluations:
        by_task[e.task].append(e)
    for task, evaluations in by_task.items():
        class_of = {part: name for name in evaluations[0].classes for part in name.split("+")}
        class_of |= {name: name for name in evaluations[0].classes}
        members = run.subjects["diagnosis"].map(class_of).dropna()
        if len(members):
            yield f"The task {task} comprised {_subjects(members)}."
        others = defaultdict(list)
        for e in evaluations:
            scored = e.subjects.drop_duplicates("subject").set_index("subject")["diagnosis"]
            if e.test_cohort:
                others[f"{_subjects(scored)} of {e.test_cohort}"].append(e)
            elif set(scored.index) != set(members.index):
                others[_subjects(scored)].append(e)
        for who, own in others.items():
            names = dict.fromkeys(f"{e.model} ({describe_protocol(e.cv)})" for e in own)
            yield f"In {task}, the scores of {listing(names, 99)} rest on {who}."


def _cleaning(run: RunSummary) -> Iterator[str]:
    records, settings = list(run.quality.values()), run.recipe.get("cleaning")
    if not records or not settings:
        return

    def among(chosen: Sequence[Any]) -> str:
        return (
            "all recordings" if len(chosen) == len(records) else counted(len(chosen), "recording")
        )

    counts = listing(sorted({len(q["channels"]) for q in records}), last="or")
    yield (
        f"The signals ({counts} channels at {listing(run.rates, last='or')} Hz) were prepared with "
        "eegdx, which builds on MNE-Python (Gramfort et al. 2013), and split at discontinuities."
    )
    if settings["eyes_closed_only"]:
        yield "Where eye state was annotated, only eyes-closed segments were used."
    if blinking := [q for q in records if q.get("eyes") == "looks-open"]:
        yield (
            f"Before cleaning, {among(blinking)} had more than six blinks a minute, which suggests "
            "open eyes; these were flagged and kept."
        )
    if untouched := [q for q in records if q["mode"] == "none"]:
        why = ", which came already cleaned" if settings["mode"] == "auto" else ""
        yield f"Filtering and artefact removal were skipped for {among(untouched)}{why}."
    if notched := [q["mains_hz"] for q in records if q["mains_hz"]]:
        mains = listing((f"{hz:g}" for hz in sorted(set(notched))), last="or")
        yield (
            f"Line noise at {mains} Hz and its harmonics were removed from {among(notched)} by "
            "notch filters (SciPy)."
        )
    filters = defaultdict(list)
    for q in records:
        filters[_edges(settings, q)].append(q)
    for edges, filtered in filters.items():
        if edges:
            yield (
                f"Butterworth filters of order {settings['filter_order']} ({edges}) were run "
                f"forwards and backwards over {among(filtered)} with SciPy."
            )
    # Records without `left_out` predate this step, whose setting then reads as today's default.
    screened = [q for q in records if q["mode"] == "full" and q.get("left_out") is not None]
    if screened and settings.get("step_uv"):
        yield (
            f"We searched {among(screened)} for electrode steps of more than "
            f"{settings['step_uv']:g} µV."
        )
    if reasons := sorted({reason for q in records for reason in q.get("left_out") or ()}):
        yield f"Segments were left out for these reasons: {listing(reasons, 12)}."
    if with_asr := [q for q in records if q["asr_share"] is not None]:
        if any(q.get("asr_action") == "remove" for q in with_asr):
            outcome = "the periods above the cutoff were rejected, not reconstructed"
        elif any(q.get("asr_by_library") for q in with_asr):
            outcome = "the reconstruction was also mne-denoise's"
        else:
            outcome = "the reconstruction was eegdx's own implementation"
        yield (
            "Artifact subspace reconstruction (Mullen et al. 2015) with a cutoff of "
            f"{settings['asr_cutoff']:g} was run on {among(with_asr)}; it was calibrated as in "
            f"mne-denoise, and {outcome}."
        )
    if removed := [len(q["removed_components"]) for q in records if q["ica_components"]]:
        yield (
            f"In {among(removed)}, independent components (extended infomax by Picard, Ablin et "
            "al. 2018) were removed where ICLabel (Pion-Tonachini et al. 2019) gave a probability "
            f"above {settings['eye_threshold']:g} for eye or {settings['muscle_threshold']:g} for "
            "muscle. The network was mne-icalabel's, and its inputs were computed by eegdx's own "
            f"implementation. That removed a mean of {sum(removed) / len(removed):.1f} components."
        )
    if searched := [q for q in records if "slow_eyes" in q.get("slow_power_removed", ())]:
        yield (
            f"In {among(searched)}, a dominant slow source of opposite polarity at F7 and F8, if "
            "there was one, was subtracted below 2 Hz as sideways eye movement."
        )
    damaged = [q for q in records if q["bad_channels"]]
    if repaired := [q for q in damaged if q.get("bad_channels_interpolated", True)]:
        reasons = [why for q in repaired for why in q["bad_channels"].values()]
        found = {BAD_CHANNEL_WORDS.get(why, "found automatically by eegdx") for why in reasons}
        yield (
            f"Bad or missing channels, {listing(sorted(found), last='or')}, were interpolated in "
            f"{among(repaired)} by MNE-Python's spherical splines."
        )
    if unrepaired := len(damaged) - len(repaired):
        yield f"Bad channels could not be interpolated in {counted(unrepaired, 'recording')}."
    for reference in Counter(q["reference"] for q in records):
        chosen = [q for q in records if q["reference"] == reference]
        yield f"The signals of {among(chosen)} were {REFERENCE_WORDS[reference]}."


def _edges(settings: Mapping[str, Any], record: Mapping[str, Any]) -> str:
    """Name the filters that a recording got; one at or above half its rate was skipped."""
    return listing(
        f"{kind}-pass at {hz:g} Hz"
        for kind in ("high", "low")
        if record["mode"] != "none" and 0 < (hz := settings[f"{kind}pass_hz"]) < record["sfreq"] / 2
    )


def _models(run: RunSummary) -> Iterator[str]:
    evaluations = run.evaluations
    by_input: dict[str, dict[str, None]] = defaultdict(dict)
    for e in evaluations:
        by_input[run.describe_input(e.input) if e.has_features else ""][_describe_model(e)] = None
    for description, models in by_input.items():
        text = f"We evaluated {listing(models, 99)}."
        if description:
            text += f" {'Their' if len(models) > 1 else 'Its'} input was {description}."
        yield text
    yield from _variables(evaluations)
    yield from _choices_within_folds(evaluations)
    budgets = defaultdict(list)
    for e in evaluations:
        if e.max_steps:
            budgets[e.max_steps].append(e.model)
    for steps, names in budgets.items():
        yield f"Each fit of {listing(dict.fromkeys(names), 99)} was limited to {steps:,} steps."


def _variables(evaluations: Sequence[Evaluation]) -> Iterator[str]:
    adjusted: dict[str, dict[str, None]] = defaultdict(dict)
    for e in evaluations:
        if names := e.input.get("adjust"):
            adjusted[listing(names, 99)][e.model] = None
    for confounds, models in adjusted.items():
        yield (
            f"For {listing(models, 99)}, we regressed {confounds} out of every feature by least "
            "squares on each fold's training subjects."
        )
    if adjusted or any(e.input.get("joined") for e in evaluations):
        yield "A variable's missing values were filled in with the training subjects' mean."


def _choices_within_folds(evaluations: Sequence[Evaluation]) -> Iterator[str]:
    tuned: dict[tuple[int, int], dict[str, None]] = defaultdict(dict)
    stopped: dict[int, dict[str, None]] = defaultdict(dict)
    for e in evaluations:
        if not e.libraries:  # predictions made elsewhere, whose options may mean something else
            continue
        if trials := e.options.get("tune_trials"):
            tuned[trials, e.options["tune_folds"]][e.model] = None
        if patience := e.options.get("patience"):
            stopped[patience][e.model] = None
    for (trials, folds), models in tuned.items():
        yield (
            f"Within each fit of {listing(models, 99)}, hyperparameters were chosen by log loss on "
            f"{folds} inner folds of the training subjects, from those given and "
            f"{counted(trials, 'trial')} of Optuna."
        )
    for patience, models in stopped.items():
        yield (
            f"Each fit of {listing(models, 99)} set some training subjects aside, kept the weights "
            f"with the lowest loss on them, and stopped after {counted(patience, 'epoch')} without "
            "a lower one."
        )


def _describe_model(e: Evaluation) -> str:
    summary = e.summary
    if e.outside:
        summary = f"our own model: {summary}" if summary else "our own model"
    elif summary.partition(" ")[0].istitle() and "-" not in summary.partition(" ")[0]:
        summary = summary[0].lower() + summary[1:]  # but not LightGBM or EEGNet
    facts = [summary, cited_as(e.citation)]
    if e.has_features and (covariates := e.input.get("covariates")):
        facts.append(f"also given {listing(covariates, 99)}")
    text = "; ".join(filter(None, facts))
    return f"{e.model} ({text})" if text else e.model


def _validation(run: RunSummary) -> Iterator[str]:
    designs = defaultdict(list)
    for e in run.evaluations:
        repeats = e.subjects["repeat"].nunique()
        design = describe_protocol(e.cv)
        if design_effect(e.cv, repeats) > 1:
            design = f"by cross-validation ({design})"
        else:
            design = f"on a fixed test set ({design})"
        if e.test_cohort:
            design += f", {e.test_cohort}"
        design += (
            f", in {repeats} repeats from seed {e.seed}" if repeats > 1 else f" with seed {e.seed}"
        )
        if e.local_controls:
            design += (
                ", in each of which other controls were drawn and not scored, and every log odds "
                "was moved by the difference between their trimmed mean and that of the held-out "
                "training controls"
            )
        rule = "majority vote" if e.aggregate == "vote" else "mean probability"
        designs[f"{design}. Each subject was classified by the {rule} of their windows"].append(e)
    for design, members in designs.items():
        models = dict.fromkeys(e.model for e in members)
        of = f" with {listing(models, 99)}" if len(designs) > 1 else ""
        tasks = listing(dict.fromkeys(e.task for e in members), 99)
        yield f"For {tasks}{of}, models were assessed {design}."
    yield (
        "No subject was in both the training and the test set of a fit."
        if run.subjects_identified
        else "The cohort has no patient ids, so each recording counted as a subject."
    )


def _statistics(run: RunSummary) -> Iterator[str]:
    designs: dict[bool, Counter[tuple[str, str]]] = {True: Counter(), False: Counter()}
    for e in run.evaluations:
        designs[design_effect(e.cv, e.subjects["repeat"].nunique()) > 1][e.task, e.cv] += 1
    cross_validated, fixed = designs[True], designs[False]
    yield (
        "Metrics were computed from the pooled held-out predictions, per window and per "
        "subject, and averaged over any repeats. Their 95% intervals come from "
        f"{N_BOOT:,} draws of a Bayesian bootstrap over subjects (Rubin 1981)."
    )
    if fixed:
        yield "On a fixed test set it used Jeffreys' prior, and took the trained model as given."
    if cross_validated:
        yield (
            "Under cross-validation, where folds share training subjects, the number of subjects "
            f"was divided by a design effect of {DESIGN_EFFECT:g}, which eegdx calibrated by "
            "simulation. The lower end then used Jeffreys' prior, and the upper end the prior that "
            "gives Clopper and Pearson's bound; where an accuracy or AUC was below chance, the "
            "upper end was raised by the shortfall."
        )
    if any(e.local_controls for e in run.evaluations):
        yield (
            "With local controls, each bootstrap draw used one set of them, so the intervals "
            "include the variation between adaptations."
        )
    tests = {
        "a sign-flip test on a fixed test set": fixed,
        "a normal approximation to the sign-flip test under cross-validation, with that design "
        "effect and with scores below chance taken as chance": cross_validated,
    }
    if used := [test for test, groups in tests.items() if max(groups.values(), default=0) > 1]:
        yield (
            f"Models were compared in subject-level balanced accuracy by {listing(used)}. The "
            "two-sided p-values were corrected for all pairs within a task and protocol "
            "(Holm 1979). Sensitivity and specificity were compared in the same way, and AUC by "
            "DeLong's method, each with a correction of its own."
        )
    yield (
        "Calibration was measured by the expected calibration error (Guo et al. 2017), the Brier "
        "score, and the uncertainty on right and wrong answers (Mishra et al. 2025)."
    )


def _analyses(run: RunSummary) -> Iterator[str]:
    for (method, protocol), rows in parts(
        run.analysis_table("explain-models"), "method", "protocol"
    ):
        if method != "none":
            yield (
                f"We refitted {listing(rows['model'].unique(), 99)} "
                f"({describe_protocol(protocol)}) and attributed the held-out predictions to "
                f"channels and bands by {method}."
            )
    yield from _ablations(run)
    checks = (run.analysis_table(name) for name in ("audit-no-eeg", "audit-artefacts"))
    scored = [t.dropna(subset="accuracy") for t in checks if t is not None and "accuracy" in t]
    tried = {name for table in scored for name in table["predictor"]}
    if checked := [words for name, words in CHECK_WORDS.items() if name in tried]:
        yield (
            "As checks for confounding, ridge logistic regressions were fitted on the same folds "
            f"to {listing(checked)}, each alone."
        )
    for (protocol, shuffles), rows in parts(
        run.analysis_table("audit-permutation"), "protocol", "permutations"
    ):
        pairs = dict.fromkeys(rows["model"] + " on " + rows["task"])
        yield (
            f"We tested {listing(pairs, 99)} against chance by refitting on "
            f"{counted(shuffles, 'permutation')} of the subjects' diagnoses "
            f"({describe_protocol(protocol)})."
        )


def _ablations(run: RunSummary) -> Iterator[str]:
    if (table := run.analysis_table("ablate")) is None:
        return
    models = defaultdict(list)
    for (model,), rows in parts(table, "model"):
        models[listing(rows["by"].unique())].append(model)
    for kinds, names in models.items():
        yield (
            f"We refitted {listing(names, 99)} on the same folds without, and with only, each "
            f"{kinds}."
        )
    if (table["by"] != "band").any():
        yield "Kept channels were referred to their own average."
    if (table["by"] == "band").any():
        yield "Dropped bands were replaced by 1/f noise."
    yield (
        "The paired differences from the full model were tested over subjects, with correction "
        "for their number (Holm 1979)."
    )


def _software(run: RunSummary) -> Iterator[str]:
    """Name only what did the work of each stage, in the version that did it."""
    cleaned = defaultdict(list)
    for q in run.quality.values():
        cleaned[tuple((q.get("versions") or {}).items())].append(q)
    for versions, records in cleaned.items():
        names = ["scipy", "mne"]
        if any(q["asr_share"] is not None for q in records):
            names.append("mne-denoise")
        if any(q["ica_components"] for q in records):
            names += ["python-picard", "mne-icalabel"]
        which = "the signals" if len(cleaned) == 1 else counted(len(records), "recording")
        yield (
            f"Preparing {which} used {_versioned(names, dict(versions))}."
            if versions
            else f"The versions of the software that prepared {which} were not recorded."
        )
    fitted = defaultdict(list)
    for e in run.evaluations:
        if e.versions or e.libraries:
            fitted[_versioned(e.libraries, e.versions)].append(e.model)
    for used, models in fitted.items():
        yield f"Evaluating {listing(dict.fromkeys(models), 99)} used {used}."
    results = dict.fromkeys(f"the result of {e.model}" for e in run.evaluations if e.outdated)
    if old := [*run.outdated, *results]:
        yield (
            f"An earlier version of eegdx made {listing(old, 99)}, and its methods may differ from "
            "this account."
        )


def _versioned(libraries: Sequence[str], versions: Mapping[str, str]) -> str:
    known = {name.lower(): version for name, version in versions.items()}
    names = dict.fromkeys(["eegdx", "python", "numpy", *map(str.lower, libraries)])
    return listing((version_named(name, known) for name in names), 99)
