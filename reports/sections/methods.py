"""A methods paragraph, written from what a run really did."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from eegdx.reports.comparison import describe_protocol
from eegdx.reports.dataframes import parts
from eegdx.reports.evaluation import Evaluation
from eegdx.reports.page.wording import counted, listing, version_named
from eegdx.reports.run_summary import RunSummary
from eegdx.reports.statistics.resampling import DESIGN_EFFECT, N_BOOT, design_effect
from eegdx.reports.study import Study

TITLE = "Methods"
#: A work is listed where the text cites it by its key.
REFERENCES = {
    "Ablin et al. 2018": "Ablin P, Cardoso J-F, Gramfort A (2018). Faster independent component "
    "analysis by preconditioning with Hessian approximations. IEEE Transactions on Signal "
    "Processing 66:4040–4049.",
    "Gramfort et al. 2013": "Gramfort A et al. (2013). MEG and EEG data analysis with MNE-Python. "
    "Frontiers in Neuroscience 7:267.",
    "Guo et al. 2017": "Guo C, Pleiss G, Sun Y, Weinberger KQ (2017). On calibration of modern "
    "neural networks. International Conference on Machine Learning, 1321–1330.",
    "Holm 1979": "Holm S (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6:65–70.",
    "Mishra et al. 2025": "Mishra A, Joffe D, Telidevara SS, Oakley DS, Liu A (2025). On the "
    "challenges of detecting MCI using EEG in the wild. arXiv:2501.17871.",
    "Mullen et al. 2015": "Mullen TR et al. (2015). Real-time neuroimaging and cognitive "
    "monitoring using wearable dry EEG. IEEE Transactions on Biomedical Engineering "
    "62:2553–2567.",
    "Pion-Tonachini et al. 2019": "Pion-Tonachini L, Kreutz-Delgado K, Makeig S (2019). ICLabel: "
    "an automated electroencephalographic independent component classifier, dataset, and "
    "website. NeuroImage 198:181–197.",
    "Rubin 1981": "Rubin DB (1981). The Bayesian bootstrap. The Annals of Statistics 9:130–134.",
}
REFERENCE_WORDS = {
    "average": "re-referenced to the channels' average",
    "ears": "re-referenced to the mean of the ears",
    "as-is": "kept in their recorded reference",
}


def build(study: Study) -> dict[str, Any]:
    accounts = [(run, paragraphs(run)) for run in study.runs]
    text = " ".join(paragraph for _, account in accounts for paragraph in account)
    cited = {entry for key, entry in REFERENCES.items() if key in text}
    for run in study.runs:
        cited.add(run.recipe.get("citation", ""))
        # A model without a paper has a remark there, which the text gives but is no reference.
        cited |= {e.citation for e in run.evaluations if re.search(r"\d{4}", e.citation)}
    return {"accounts": accounts, "references": sorted(filter(None, cited))}


def paragraphs(run: RunSummary) -> list[str]:
    """Return the account of a run: its data and cleaning, models, statistics and software."""
    account = [[*_data(run), *_cleaning(run)]]
    if run.evaluations:
        account += [[*_models(run.evaluations), *_validation(run)], [*_statistics(run)]]
    account.append([*_software(run)])
    return [" ".join(sentences) for sentences in account if sentences]


def _data(run: RunSummary) -> Iterator[str]:
    if len(run.recordings):
        kind = "simulated recording" if run.simulated else "recording"
        classes = run.subjects["diagnosis"].value_counts().sort_index()
        yield (
            f"We analysed {counted(len(run.recordings), kind)}"
            f" of {counted(len(run.subjects), 'subject')} "
            f"({listing((f'{n} {name}' for name, n in classes.items()), 20)})"
            + (
                f", after {counted(len(run.exclusions), 'exclusion')}."
                if len(run.exclusions)
                else "."
            )
        )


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
            f"{settings['asr_cutoff']:g} was run on {among(with_asr)}; mne-denoise calibrated it, "
            f"and {outcome}."
        )
    if removed := [len(q["removed_components"]) for q in records if q["ica_components"]]:
        yield (
            f"In {among(removed)}, independent components (extended infomax by Picard, Ablin et "
            "al. 2018) were removed where ICLabel (Pion-Tonachini et al. 2019) gave a probability "
            f"above {settings['eye_threshold']:g} for eye or {settings['muscle_threshold']:g} for "
            "muscle. The network was mne-icalabel's, and its inputs were computed by eegdx's own "
            f"implementation. That removed a mean of {sum(removed) / len(removed):.1f} components."
        )
    damaged = [q for q in records if q["bad_channels"]]
    if repaired := [q for q in damaged if q.get("bad_channels_interpolated", True)]:
        yield (
            f"Bad or missing channels, found automatically by eegdx, were interpolated in "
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


def _models(evaluations: Sequence[Evaluation]) -> Iterator[str]:
    by_input = defaultdict(list)
    for e in evaluations:
        origin = "not part of eegdx" if e.outside else ""
        facts = "; ".join(filter(None, [origin, e.summary, e.citation]))
        by_input[_describe_input(e.input)].append(f"{e.model} ({facts})" if facts else e.model)
    for description, names in by_input.items():
        models = list(dict.fromkeys(names))
        yield f"{description} evaluated {listing(models, 99)}."
    budgets = defaultdict(list)
    for e in evaluations:
        if e.max_steps:
            budgets[e.max_steps].append(e.model)
    for steps, names in budgets.items():
        yield f"Each fit of {listing(dict.fromkeys(names), 99)} was limited to {steps:,} steps."


def _describe_input(spec: Mapping[str, Any]) -> str:
    if not spec.get("representation"):
        return "We"
    details = [
        spec.get("window_s") and f"{spec['window_s']:g} s windows",
        spec.get("step_s") and f"one every {spec['step_s']:g} s",
        spec.get("sfreq") and f"{spec['sfreq']:g} Hz",
        spec.get("band") and "filtered to {:g}–{:g} Hz with SciPy".format(*spec["band"]),
        spec.get("channels") and counted(len(spec["channels"]), "channel"),
        (extras := [*spec.get("extra_channels", ()), *spec.get("covariates", ())])
        and f"with {listing(extras)}",
    ]
    return f"On {spec['representation']} input ({', '.join(str(d) for d in details if d)}) we"


def _validation(run: RunSummary) -> Iterator[str]:
    designs = defaultdict(list)
    for e in run.evaluations:
        repeats = e.subjects["repeat"].nunique()
        design = describe_protocol(e.cv)
        if design_effect(e.cv, repeats) > 1:
            design = f"cross-validation, {design}"
        if e.test_cohort:
            design += f" ({e.test_cohort})"
        design += f"; {repeats} repeats from seed {e.seed}" if repeats > 1 else f"; seed {e.seed}"
        if e.local_controls:
            design += (
                ", in each of which other controls were drawn and not scored, and every log odds "
                "was moved by the difference between their trimmed mean and that of the held-out "
                "training controls"
            )
        rule = "majority vote" if e.aggregate == "vote" else "mean probability"
        designs[f"{design}; each subject classified by the {rule} of their windows"].append(e)
    for design, members in designs.items():
        models = dict.fromkeys(e.model for e in members)
        of = f" with {listing(models, 99)}" if len(designs) > 1 else ""
        tasks = listing(dict.fromkeys(e.task for e in members), 99)
        yield f"The protocol for {tasks}{of} was: {design}."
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
            "(Holm 1979)."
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
    yield (
        "Calibration was measured by the expected calibration error (Guo et al. 2017), the Brier "
        "score, and the uncertainty on right and wrong answers (Mishra et al. 2025)."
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
            names += ["python-picard", "mne-icalabel", "torch"]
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
