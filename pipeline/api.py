"""``Run``: every stage and analysis as a method. The command line only calls these."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from eegdx.classifiers.arguments import argument
from eegdx.classifiers.custom.loading import forget_loaded_code
from eegdx.classifiers.model import Input, InputOptions, Model, input_spec
from eegdx.classifiers.options import checked_options
from eegdx.classifiers.selection import Models, by_listed_name, setup_model
from eegdx.pipeline.cohort.tasks import Task
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.recipes.loading import implied_settings, load_recipe, settings_of, with_settings
from eegdx.pipeline.recipes.schema import Recipe
from eegdx.pipeline.stages import evaluate, features, preprocess
from eegdx.pipeline.stages.cohorts import Data, Listing, list_cohorts
from eegdx.pipeline.stages.models import recipe_models, withdraw_edited
from eegdx.pipeline.stages.report import refresh_report, updating_outputs, write_report
from eegdx.pipeline.store.files import digest
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.outputs import RUN_MARKER
from eegdx.pipeline.tables import AnalysisTables, Results
from eegdx.pipeline.workers.pool import Workers

if TYPE_CHECKING:
    import pandas as pd
    from mne.io import BaseRaw

    from eegdx.pipeline.analyses.selection import Selection
    from eegdx.pipeline.prediction.saved import SavedModel

Names = str | Iterable[str] | None
Settings = Mapping[str, Any] | None
RecipeLike = Recipe | str | Path | None

# One model for each of the standard inputs: the 190-value table, the tensors and the PSD maps.
STANDARD_INPUTS = ("lightgbm", "dicenet", "ieracitano-cnn")


class Run(RunFolder):
    """A run folder, with a method for every stage and analysis.

    ``Run(folder)`` opens one and ``Run.create(folder)`` starts one. Each call starts from the
    recipe that the cohort was preprocessed with, and its arguments hold for that call only.
    Finished work is kept, so repeating a call resumes it.

    Parameters
    ----------
    folder : str or Path
        The run folder.
    command : str
        The command line being carried out, which is recorded with what it produces.
    workers : Workers, optional
        Where its work runs; by default on every core.

    Examples
    --------
    >>> from eegdx.pipeline.simulation import write_cohort
    >>> data = write_cohort("simulated", per_class=3, seconds=20, sfreq=128, artefacts=False)
    >>> run = Run.create("run", workers=Workers(jobs=1))
    >>> len(run.preprocess(data, settings={"cleaning.mode": "none"}))
    6
    >>> run.evaluate("theta-alpha", task="AD-CN").subjects.shape
    (6, 10)
    """

    def __init__(
        self, folder: str | Path, command: str = "", *, workers: Workers | None = None
    ) -> None:
        super().__init__(folder, command)
        self.workers = workers or Workers()
        # Models that this object was given stay at hand for its later calls.
        self._given: dict[str, str | Model] = {}

    @classmethod
    def create(
        cls, folder: str | Path, command: str = "", *, workers: Workers | None = None
    ) -> Self:
        """Open a run folder, or start one in a new or empty folder. Other folders are refused.

        Parameters
        ----------
        folder, command, workers
            As for ``Run``.
        """
        return cls(RunFolder.create(folder).folder, command, workers=workers)

    @classmethod
    def from_data(
        cls,
        data: Data | Iterable[Data],
        folder: str | Path,
        *,
        recipe: RecipeLike = None,
        settings: Settings = None,
        strict: bool = False,
        corrections: str | Path | None = None,
        command: str = "",
        workers: Workers | None = None,
    ) -> Self:
        """Create a run and ``preprocess`` into it, having first checked the cohort and settings.

        Parameters
        ----------
        data, recipe, settings, strict, corrections
            As for ``preprocess``. ``settings`` may name the tasks and models to come, so that a
            mistyped one does not wait for the cleaning. Without a recipe, the defaults hold.
        folder, command, workers
            As for ``Run``.
        """
        base = _recipe(recipe) or Recipe()
        planned = with_settings(base, settings or {})
        forget_loaded_code()
        for name, item in by_listed_name((settings or {}).get("evaluation.models", ())).items():
            setup_model(name, item, planned.options.get(name))
        listing = list_cohorts(data, planned.input)
        diagnoses = {item.diagnosis for item in listing.listed.recordings if item.diagnosis}
        for text in planned.evaluation.tasks:
            Task.parse(text, diagnoses, listing.listed.label_map)
        run = cls.create(folder, command, workers=workers)
        run._preprocess(listing, planned, base, strict, corrections)
        return run

    def preprocess(
        self,
        data: Data | Iterable[Data],
        *more: Data,
        recipe: RecipeLike = None,
        settings: Settings = None,
        strict: bool = False,
        corrections: str | Path | None = None,
    ) -> "pd.DataFrame":
        """Read and clean a cohort, or several that each become a site.

        Parameters
        ----------
        data, *more : path or Cohort
            A BIDS folder, a cohort table, a folder with a sub-folder per class, and so on.
        recipe : Recipe, name or path, optional
            The settings of this and every later call; by default eegdx's own.
        settings : mapping, optional
            Single changes, as ``--set`` takes them: ``{"cleaning.mode": "filter"}``.
        strict : bool
            Whether to stop at a recording that cannot be used, rather than leave it out.
        corrections : path, optional
            Your corrections to the cleaning; by default ``corrections.tsv`` in this run.

        Returns
        -------
        DataFrame
            ``recordings``.
        """
        base = _recipe(recipe) or Recipe()
        used = with_settings(base, settings or {})
        listing = list_cohorts([data, *more] if more else data, used.input)  # type: ignore[list-item]
        self._preprocess(listing, used, base, strict, corrections)
        return self.recordings

    @property
    def recordings(self) -> "pd.DataFrame":
        """A row per usable recording: whose it is, and its rate and usable seconds."""
        import pandas as pd

        person = {"id", "subject", "diagnosis", "file", "age", "sex", "site"}
        return pd.DataFrame(
            item.recording.model_dump(include=person)
            | item.model_dump(include={"mode", "sfreq", "duration_s", "usable_s"})
            for item in self.cohort.recordings
        )

    def recording(
        self, subject: str, stage: str = "cleaned", *, file: str | Path | None = None
    ) -> "BaseRaw":
        """Return one recording as an ``mne.io.Raw`` in volts, such as for ``raw.plot()``.

        Parameters
        ----------
        subject : str
            Whose it is.
        stage : {"cleaned", "original"}
            ``cleaned`` has what was left out as ``BAD_`` annotations. ``original`` is the file as
            it was read. Both are on the file's clock.
        file : str or Path, optional
            The file's name, where the subject has several.
        """
        from eegdx.pipeline.stages.export import stored_recording

        return stored_recording(self, subject, str(file or ""), stage, self.workers)

    def review(self, *, port: int = 0, browser: bool = True, unblind: bool = False) -> None:
        """Serve the page on which you look at the recordings and correct them, until Ctrl-C.

        Parameters
        ----------
        port : int
            On this machine's loopback address; by default any free one. The address is printed.
        browser : bool
            Whether to open the page in a web browser.
        unblind : bool
            Whether to show ids, diagnoses and scores. The report then says so.
        """
        from eegdx.pipeline.review.server import serve

        serve(self, port=port, browser=browser, unblind=unblind)

    def export(self, out: str | Path) -> Path:
        """Write the cleaned signals as a BIDS derivative, and return its folder.

        Parameters
        ----------
        out : path
            A new or empty folder, or an earlier export, which is replaced.
        """
        from eegdx.pipeline.stages.export import export_bids

        return export_bids(self, Path(out), self.workers)

    def features(
        self,
        models: Models | None = None,
        *,
        export: str | Path | None = None,
        input: Input | None = None,
        per_subject: bool = False,
        settings: Settings = None,
    ) -> "pd.DataFrame":
        """Extract the inputs of some models ahead of their evaluation.

        Parameters
        ----------
        models : optional
            As for ``evaluate``; by default those of band power, coherence and PSD maps.
        export : path, optional
            A ``.csv`` or ``.parquet`` file for the first model's ``feature_table``.
        input : str or callable, optional
            As for ``Model``, in the place of ``models``.
        per_subject : bool
            Whether to export the ``subject_table`` instead.
        settings : mapping, optional
            As for ``preprocess``.

        Returns
        -------
        DataFrame
            The number of ``windows`` of each ``input`` and ``recording``.
        """
        import pandas as pd

        from eegdx.pipeline.analyses.subject_means import subject_tables

        if models and input is not None:
            raise InputError(f"give {argument('models')} or {argument('input')}, not both.")
        if per_subject and not export:
            raise InputError(f"{argument('per_subject')} needs {argument('export')} and a file.")
        with updating_outputs(self):
            recipe = self._settings(None, settings, models=models or STANDARD_INPUTS)
            specs = [model.spec for model in recipe_models(recipe, self._given)]
            specs = specs if input is None else [input_spec(input)]
            specs = specs[:1] if export else specs
            preprocess.renew_signals(self, self.workers)
            if export:
                tables = subject_tables if per_subject else features.feature_tables
                features.export_features(self, specs[0], Path(export), self.workers, tables)
            features.extract_inputs(self, specs, self.cohort.recordings, self.workers)
            self.remember()
            return pd.DataFrame(
                {
                    "input": str(spec),
                    "subject": item.recording.subject,
                    "recording": item.recording.id,
                    "windows": 0 if isinstance(stored, str) else len(stored.onsets),
                }
                for spec in specs
                for item, stored in features.stored_inputs(
                    self, spec, self.workers, quiet=bool(export)
                )
            )

    def feature_table(self, input: Input = "rbp-scc-table", **window: Any) -> "pd.DataFrame":
        """Return everyone's features: ``subject, diagnosis, recording, onset_s`` and named columns.

        Parameters
        ----------
        input, **window
            As for ``dataset``.
        """
        import pandas as pd

        with updating_outputs(self):
            preprocess.renew_signals(self, self.workers)
            spec = input_spec(input, **_window(window))
            return pd.concat(features.feature_tables(self, spec, self.workers), ignore_index=True)

    def subject_table(self, input: Input = "rbp-scc-table", **window: Any) -> "pd.DataFrame":
        """Return a row per subject: ``subject, diagnosis``, the variables, then mean features.

        Parameters
        ----------
        input, **window
            As for ``dataset``.
        """
        from eegdx.pipeline.analyses.subject_means import subject_table

        with updating_outputs(self):
            preprocess.renew_signals(self, self.workers)
            return subject_table(self, input_spec(input, **_window(window)), self.workers)

    def dataset(
        self, task: str | None = None, input: Input | Model = "rbp-scc-table", **window: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a task's windows exactly as a ``Model`` with this input is fitted on them.

        Parameters
        ----------
        task : str, optional
            Such as ``"AD-CN"``. It can be left out where the cohort has only one.
        input : str, callable or Model
            As for ``Model``, or a model whose input is meant.
        **window
            ``window_s``, ``step_s``, ``sfreq``, ``band`` and ``channels``, as for ``Model``.

        Returns
        -------
        X : (windows, features), or (windows, channels, samples) in µV for ``"raw"``
        y : (windows,) class names
        groups : (windows,) subject ids
        """
        from eegdx.classifiers.base import estimator_rows

        if isinstance(input, Model):
            spec = input.setup("The model", window).spec
        else:
            spec = input_spec(input, **_window(window))
        with updating_outputs(self):
            preprocess.renew_signals(self, self.workers)
            chosen = evaluate.only_task(self.cohort, self._settings(None, None, task=task))
            data, left_out = features.load_dataset(self, chosen, spec, str(spec), self.workers)
            preprocess.report_exclusions(left_out)
        return estimator_rows(data.windows), np.array(data.classes)[data.labels], data.subjects

    def evaluate(
        self,
        models: Models | None = None,
        task: Names = None,
        cv: str | None = None,
        *,
        seed: int | None = None,
        repeats: int | None = None,
        max_steps: int | None = None,
        test_run: "RunFolder | Data | None" = None,
        local_controls: int | None = None,
        recipe: RecipeLike = None,
        settings: Settings = None,
        strict: bool = False,
    ) -> Results:
        """Validate models on held-out subjects, and write ``results/*.csv``.

        Parameters
        ----------
        models : mapping, or str or sequence of str, optional
            Names from the catalogue and ``"file.py:name"`` references, or a mapping from a name
            of your own to one of those or to a ``Model``. By default the recipe's.
        task : str or sequence of str, optional
            Such as ``"AD-CN"``; by default each condition against controls.
        cv : str, optional
            ``"loso"`` (the default), ``"kfold:5"``, ``"holdout:25"``, ``"split"`` or ``"site"``.
        seed, repeats, max_steps : int, optional
            The first seed, the number of seeds, and the cap on each network fit's steps.
        test_run : Run or path, optional
            Train on this whole cohort and test on another: a run, or data that is yet to be
            preprocessed. Models read the channels that both have.
        local_controls : int, optional
            Also score each test site after adapting the model with this many of its own controls.
        recipe, settings
            As for ``preprocess``, but for this call only.
        strict : bool
            Whether to stop rather than leave out a recording that some model cannot use.

        Returns
        -------
        Results
            A model that fails is named in a warning and in ``failures``, and the others finish.
            If none does, that is a ``ModelError``.
        """
        if test_run and cv:
            raise InputError(f"give {argument('test_run')} or {argument('cv')}, not both.")
        given = {"seed": seed, "repeats": repeats, "max_steps": max_steps, "cv": cv}
        given |= {"local_controls": local_controls}
        with updating_outputs(self):
            used = self._settings(recipe, settings, models=models, task=task, **given)
            setups = recipe_models(used, self._given)
            withdraw_edited(self, [model.name for model in setups], self._given)
            other = self._test_run(test_run) if test_run else None
            outcome = evaluate.evaluate(
                self, used, setups, self.workers, test_run=other, strict=strict
            )
        if not outcome.records:
            outcome.check()
        return Results(self, outcome.records, outcome.failures)

    def results(self) -> Results:
        """Return every evaluation that the run holds of its cohort as it is now."""
        return Results(self, self.evaluations())

    def audit(
        self,
        models: Models | None = None,
        task: Names = None,
        cv: str | None = None,
        *,
        folds: int = 5,
        permutations: int = 99,
    ) -> AnalysisTables:
        """Check results for leakage, confounds, differences between sites, and chance.

        Parameters
        ----------
        models, task, cv : optional
            Which evaluations. By default one quick model per task is refitted. A model of your
            own is refitted only if it is given here, or was given to this object before.
        folds : int
            Folds of each refit.
        permutations : int
            Shuffles of the labels, each refitted; 0 skips the test.
        """
        from eegdx.pipeline.analyses.audit import audit_run

        counts = _counts(folds=(folds, 2), permutations=(permutations, 0))
        return self._analyse(audit_run, self._select(models, task, cv), self.workers, **counts)

    def quick_audit(self) -> AnalysisTables:
        """Make the audit's checks that refit no model: of age, sex, site, length, hum and muscle.

        Where one comes close to the best model, ``results().notes`` and the report say so.
        """
        from eegdx.pipeline.analyses.audit import quick_audit

        return self._analyse(quick_audit, self.workers)

    def stats(
        self,
        task: Names = None,
        input: Input = "slowing",
        *,
        adjust: Names = None,
        correlate: Names = None,
        permutations: int = 9999,
        **window: Any,
    ) -> AnalysisTables:
        """Test which features differ between the classes, and which follow a clinical variable.

        A subject counts once, as the mean of their windows. No evaluation is needed.

        Parameters
        ----------
        task : str or sequence of str, optional
            As for ``evaluate``. More than two classes get an omnibus test, and their pairs.
        input, **window
            As for ``dataset``.
        adjust : str or sequence of str, optional
            Covariates, such as ``"age,sex"``. They turn Welch's test into a linear model.
        correlate : str or sequence of str, optional
            Variables, such as ``"MMSE"``, to correlate each feature with inside each class.
        permutations : int
            Shuffles behind the family-wise p-value.

        Returns
        -------
        AnalysisTables
            ``groups``, any ``omnibus`` and ``correlations``, and what the figures show.
        """
        from eegdx.pipeline.analyses.stats import group_statistics

        forget_loaded_code()
        spec = input_spec(input, **_window(window))
        settings = self._settings(None, None, task=task).evaluation
        asked = partial(group_statistics, adjust=_names(adjust), correlate=_names(correlate))
        counts = _counts(permutations=(permutations, 1))
        return self._analyse(asked, settings, spec, self.workers, **counts)

    def reliability(
        self,
        models: Models | None = None,
        task: Names = None,
        cv: str | None = None,
        *,
        folds: int = 5,
        draws: int = 3,
    ) -> AnalysisTables:
        """Measure accuracy and calibration against cohort size, and the classes' overlap.

        Parameters
        ----------
        models, task, cv, folds
            As for ``audit``.
        draws : int
            Random training sets of each size.
        """
        from eegdx.pipeline.analyses.reliability import assess_reliability

        counts = _counts(folds=(folds, 2), draws=(draws, 1))
        selection = self._select(models, task, cv)
        return self._analyse(assess_reliability, selection, self.workers, **counts)

    def physiology(self) -> AnalysisTables:
        """Compare the groups' spectra, band power and coherence."""
        from eegdx.pipeline.analyses.physiology import describe_physiology

        return self._analyse(describe_physiology, self.workers)

    def explain(
        self,
        models: Models | None = None,
        task: Names = None,
        cv: str | None = None,
        *,
        folds: int = 5,
        windows: int = 8,
    ) -> AnalysisTables:
        """Show which channels and bands models use, on subjects that they have not seen.

        Parameters
        ----------
        models, task, cv, folds
            As for ``audit``, except that by default every model that refits quickly is explained.
        windows : int
            Windows that are explained of each subject.
        """
        from eegdx.pipeline.analyses.explain import explain_models

        counts = _counts(folds=(folds, 2), windows=(windows, 1))
        return self._analyse(explain_models, self._select(models, task, cv), self.workers, **counts)

    def ablate(
        self,
        models: Models | None = None,
        task: Names = None,
        cv: str | None = None,
        *,
        by: Names = ("region", "band"),
    ) -> AnalysisTables:
        """Refit models on their own folds without, and with only, each region, band or channel.

        Parameters
        ----------
        models, task, cv : optional
            As for ``audit``. A model that has not been evaluated is evaluated first.
        by : str or sequence of str
            Any of ``"region"``, ``"band"`` and ``"channel"``.

        Returns
        -------
        AnalysisTables
            ``ablate``: each refit's score, and its paired difference from the full model.
        """
        from eegdx.pipeline.analyses.ablate import ablate_models

        analysis = partial(ablate_models, by=_names(by))
        return self._analyse(analysis, self._select(models, task, cv), self.workers)

    def report(self, *others: "RunFolder | str | Path", out: str | Path | None = None) -> Path:
        """Write the HTML report, and return its path.

        Parameters
        ----------
        *others : Run or path
            Runs to show beside this one.
        out : path, optional
            By default ``report.html`` in this run.
        """
        runs = [other if isinstance(other, RunFolder) else RunFolder(other) for other in others]
        return write_report([self, *runs], out)

    def train(
        self,
        model: Models = "auto",
        task: str | None = None,
        out: str | Path | None = None,
        *,
        cv: str | None = None,
        seed: int | None = None,
        max_steps: int | None = None,
        recipe: RecipeLike = None,
        settings: Settings = None,
    ) -> "SavedModel":
        """Fit one model on the whole cohort and calibrate it. The run's results stay as they are.

        Parameters
        ----------
        model : str or Model, or a mapping with one item
            As for ``evaluate``. It keeps the options that it was last evaluated with.
        task : str, optional
            It can be left out where the cohort has only one.
        out : path, optional
            The folder to save it in.
        cv : str, optional
            The validation that measures and calibrates it; by default the model's finished one,
            or 10 folds.
        seed, max_steps, recipe, settings : optional
            As for ``evaluate``. They win over what was evaluated.
        """
        from eegdx.pipeline.prediction.training import train_named

        if isinstance(model, Model):
            known = (name for name, item in self._given.items() if item is model)
            model = {next(known, "model"): model}
        if len(chosen := by_listed_name(model)) != 1:
            raise InputError("train fits one model at a time.")
        given = {"cv": cv, "seed": seed, "max_steps": max_steps}
        with updating_outputs(self):
            used = self._settings(recipe, settings, models=chosen, task=task, **given)
            told = {f"evaluation.{name}" for name, value in given.items() if value is not None}
            told |= {*(settings or ()), *settings_of(_recipe(recipe) or Recipe())}
            return train_named(self, used, told, self._given, out, self.workers)

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"

    def _preprocess(
        self,
        listing: Listing,
        recipe: Recipe,
        base: Recipe,
        strict: bool,
        corrections: str | Path | None,
    ) -> None:
        preprocess.preprocess_cohort(
            listing, self, recipe, self.workers, strict=strict, base=base, corrections=corrections
        )
        refresh_report(self)

    def _name(self, models: Models | None) -> tuple[str, ...]:
        """Take note of models that the user gives. A bare name may be one given before."""
        forget_loaded_code()
        items = by_listed_name(models) if models else {}
        listed = {record.model for record in self.evaluations()}
        self._given |= {
            name: item
            for name, item in items.items()
            if item != name or name not in {*self._given, *listed}
        }
        return tuple(items)

    def _settings(self, recipe: RecipeLike, settings: Settings, **given: Any) -> Recipe:
        """Return the recipe of one call. The cohort is read and cleaned as it already was."""
        used = self.recipe
        if named := _recipe(recipe):
            # What the named recipe itself sets must match the run, or evaluation refuses.
            asked: dict[str, Any] = {
                "exclude_defaults" if named is recipe else "exclude_unset": True,
                "exclude": implied_settings(named),
            }
            kept = {
                part: getattr(used, part).model_copy(
                    update=getattr(named, part).model_dump(**asked)
                )
                for part in ("input", "cleaning")
            }
            used = named.model_copy(update=kept)
        changes = dict(settings or {})
        models = given.pop("models", None) or changes.pop("evaluation.models", None)
        given |= {"models": self._name(models), "tasks": _names(given.pop("task", None))}
        changes |= {f"evaluation.{k}": v for k, v in given.items() if v is not None and v != ()}
        own = [*self._given, *(record.model for record in self.evaluations() if record.outside)]
        return with_settings(used, changes, own_models=own)

    def _select(self, models: Models | None, task: Names, cv: str | None) -> "Selection":
        from eegdx.pipeline.analyses.selection import Selection

        return Selection(_names(task), self._name(models), cv, self._given)

    def _analyse(self, analysis: Callable[..., Any], *given: Any, **counts: int) -> AnalysisTables:
        with updating_outputs(self):
            return AnalysisTables(analysis(self, *given, **counts))

    def _test_run(self, other: "RunFolder | Data") -> RunFolder:
        if isinstance(other, RunFolder):
            return other
        if isinstance(other, str | Path) and (Path(other) / RUN_MARKER).exists():
            return RunFolder(other, self.command)
        # How this cohort's files are laid out says nothing of another's, but its cleaning does.
        recipe = Recipe(cleaning=self.cohort.cleaning)
        listing = list_cohorts(other, recipe.input, narrow=True)
        inside = RunFolder.create(self.cache.folder / "tests" / digest(str(listing.listed.source)))
        preprocess.preprocess_cohort(listing, inside, recipe, self.workers)
        return inside


def _recipe(recipe: RecipeLike) -> Recipe | None:
    return load_recipe(recipe) if isinstance(recipe, str | Path) else recipe


def _names(names: Names) -> tuple[str, ...]:
    given = names.split(",") if isinstance(names, str) else names or ()
    return tuple(name.strip() for name in given if name.strip())


def _window(window: dict[str, Any]) -> dict[str, Any]:
    return checked_options("the input", InputOptions, window).model_dump()


def _counts(**counts: tuple[int, int]) -> dict[str, int]:
    for name, (value, least) in counts.items():
        if value < least:
            raise InputError(f"{argument(name, value)}: give {least} or more.")
    return {name: value for name, (value, _) in counts.items()}
