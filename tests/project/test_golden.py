"""What each stage gives, pinned by its revision.

A failure here means that stored results would no longer be what this code computes. Raise the
revision that the failure names (pipeline/store/revisions.py, or the model's catalogue entry), then
run this file as a script. It records what has no record yet, and never changes one that has.
"""

import json
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import welch

from eegdx.classifiers import CATALOGUE, Runtime
from eegdx.classifiers.inputs.representations import REPRESENTATIONS
from eegdx.classifiers.inputs.spec import InputSpec, Signal
from eegdx.classifiers.inputs.windows import Windows
from eegdx.pipeline import Run, Workers
from eegdx.pipeline.reading import CHANNELS
from eegdx.pipeline.store.revisions import REVISIONS
from eegdx.pipeline.store.signals import read_signal
from eegdx.pipeline.validation.protocols import Member, Protocol

RECORD = Path(__file__).with_name("golden.json")
SFREQ = 128
# Networks share one training loop, so one of them stands for all.
NETWORK = {"dicenet": {"dropout": 0, "head_dropout": 0, "samples": 64, "learning_rate": 1e-3}}
MODELS = [*NETWORK, *(n for n, e in CATALOGUE.items() if not e.uses_torch and "raw" not in n)]


def eeg(seed, seconds=32):
    """In µV, from nothing but the generator whose stream NumPy never changes."""
    rng, time = np.random.RandomState(seed), np.arange(seconds * SFREQ) / SFREQ
    mixing = np.eye(19) + 0.3 * np.random.RandomState(0).rand(19, 19)
    rhythm = np.sin(2 * np.pi * ((10 - 2 * (seed % 2) + rng.rand()) * time + rng.rand(19, 1)))
    return mixing @ (rng.laplace(0, 3, (19, len(time))) + rng.uniform(2, 8, (19, 1)) * rhythm)


def signal(seed):
    return Signal(eeg(seed), SFREQ, CHANNELS, np.array([[0, 32 * SFREQ]]))


def some(values, count=12):
    flat = np.asarray(values, float).ravel()
    return [len(flat), np.nanmean(flat), *flat[:: max(1, len(flat) // count)][:count]]


def run_of(folder, signals, mode):
    import edfio

    folder.mkdir()
    for number, data in enumerate(signals):
        rows = zip(CHANNELS, data, strict=True)
        edf = edfio.Edf(
            [edfio.EdfSignal(x, SFREQ, label=c, physical_dimension="uV") for c, x in rows]
        )
        edf.write(folder / f"s{number}.edf")
    lines = [f"s{n},s{n}.edf,{['CN', 'AD'][n % 2]},{60 + n % 5}" for n in range(len(signals))]
    (folder / "cohort.csv").write_text("\n".join(["subject,file,diagnosis,age", *lines]))
    settings = {"cleaning.mode": mode}
    return Run.from_data(folder, f"{folder}-run", settings=settings, workers=Workers(jobs=1))


def cleaning(mode, scratch):
    data = eeg(0, 64) + 20 * np.sin(2 * np.pi * 50 * np.arange(64 * SFREQ) / SFREQ)
    data[3] = 0
    data[:4, 1000:1100] += 150 * np.hanning(100)
    data[7, 5000:5300] += 900
    run = run_of(scratch / mode, [data], mode)
    cleaned = read_signal(run.entry("cleaned", run.cohort.recordings[0].key))
    kept = np.hstack([cleaned.data[:, start:stop] for start, stop in cleaned.spans])
    spectrum = welch(kept, SFREQ, nperseg=32)[1].mean(axis=0)
    return [*cleaned.spans.ravel(), *kept.std(axis=1), *np.sqrt(spectrum[:12])]


def features(name, scratch):
    stored = InputSpec(name, 10).extract(signal(0))
    return [*stored.onsets, *some(stored.read(np.arange(len(stored.onsets))))]


def model(name, scratch):
    entry = CATALOGUE[name]
    options = entry.configure({**entry.small, **NETWORK.get(name, {})})
    spec = entry.input(options)
    x = Windows.join(spec, _inputs(json.dumps(spec.as_dict())))
    train = x.recording < 24
    fitted = entry.build(options, Runtime(device="cpu"))
    fitted.fit(x.take(train), x.recording[train] % 2, x.recording[train])
    return fitted.predict_proba(x.take(~train))[:, 0].tolist()


@cache
def _inputs(spec):
    return [InputSpec(**json.loads(spec)).extract(signal(seed)) for seed in range(26)]


def splits(cv, scratch):
    members = [Member(f"{n:02}", "AB"[n % 3 > 0]) for n in range(12)]
    folds = Protocol.parse(cv).folds(members, seed=1)[:3]
    return [v for fold in folds for v in (fold.seed % 997, *map(int, sorted(fold.test)))]


@cache
def _evaluated(scratch):
    run = run_of(scratch / "cohort", [eeg(seed) for seed in range(8)], "none")
    return run, run.evaluate("theta-alpha", cv="kfold:2", settings={"theta-alpha.window_s": 10})


def subjects(_, scratch):
    return _evaluated(scratch)[1].subjects.p_AD.tolist()


def analysis(name, scratch):
    arguments = {"audit": {"permutations": 2}, "reliability": {"draws": 1}}.get(name, {})
    tables = getattr(_evaluated(scratch)[0], name)(**arguments)
    # test_metric_list.py holds the intervals. t-SNE and mixtures differ between CPUs.
    chaotic = ("reliability-tsne", "reliability-likelihood", "reliability-overlap")
    steady = (table for key, table in sorted(tables.items()) if key not in chaotic)
    numbers = (t.select_dtypes("number").filter(regex="^(?!.*_(low|high)$)") for t in steady)
    return [value for table in numbers for value in some(table, 4)]


def cases():
    """By name: the revision that it rests on, how it is computed, and its tolerance."""
    for mode, tolerance in (("none", 1e-4), ("filter", 1e-4), ("full", 5e-3)):
        yield f"cleaning {mode}", REVISIONS["cleaning"], partial(cleaning, mode), tolerance
    for name in REPRESENTATIONS:
        yield f"features {name}", REVISIONS["features"], partial(features, name), 1e-3
    for cv in ("loso", "kfold:3", "holdout:25x2"):
        yield f"validation {cv}", REVISIONS["validation"], partial(splits, cv), 1e-9
    downstream = [REVISIONS[stage] for stage in ("cleaning", "features", "validation")]
    downstream.append(CATALOGUE["theta-alpha"].revision)
    yield "validation subjects", downstream, partial(subjects, None), 1e-3
    for name in MODELS:
        revisions = [CATALOGUE[name].revision, REVISIONS["features"]]
        yield f"model {name}", revisions, partial(model, name), 2e-2
    for name in ("audit", "reliability", "physiology", "explain"):
        yield (
            f"analyses {name}",
            [REVISIONS["analyses"], *downstream],
            partial(analysis, name),
            5e-3,
        )


CASES = {name: rest for name, *rest in cases()}


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("golden")


@pytest.mark.parametrize("name", CASES)
def test_a_stage_gives_what_its_revision_gave(name, scratch):
    revision, compute, tolerance = CASES[name]
    recorded = json.loads(RECORD.read_text(encoding="utf-8")).get(name, {})
    assert recorded.get("revision") == revision, f"Record it: python {Path(__file__).name}"
    np.testing.assert_allclose(
        compute(scratch),
        np.array(recorded["values"], float),
        rtol=tolerance,
        atol=tolerance / 10,
        err_msg=f"Results have changed. Raise the revision of: {name}",
    )


if __name__ == "__main__":
    record = json.loads(RECORD.read_text(encoding="utf-8")) if RECORD.exists() else {}
    with tempfile.TemporaryDirectory() as folder:
        for name, (revision, compute, _) in CASES.items():
            if record.get(name, {}).get("revision") != revision:
                values = [None if np.isnan(v) else float(f"{v:.7g}") for v in compute(Path(folder))]
                record[name] = {"revision": revision, "values": values}
    lines = [f"{json.dumps(name)}: {json.dumps(record[name])}" for name in CASES]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
