"""The report's sections, in their order.

A section is a module ``NAME.py`` and a template ``templates/sections/NAME.html``. The module has
a ``TITLE`` and a function ``build(study)``, which returns the template's variables, or None to
leave the section out. To add one, write those two files and list the module below.
"""

from types import ModuleType

from eegdx.reports.sections import (
    ablation,
    audit,
    calibration,
    cohort,
    corrections,
    cost,
    differences,
    explanations,
    markers,
    methods,
    models,
    participants,
    physiology,
    published,
    quality,
    ranking,
    reliability,
    seeds,
    settings,
    slow_waves,
    subjects,
    training,
    transfer,
)

CHAPTERS: dict[str, list[ModuleType]] = {
    "Which model is best?": [ranking, models],
    "Is the difference real?": [differences, seeds],
    "Can the number be trusted?": [audit, training, calibration, reliability, subjects, transfer],
    "What did the model look at?": [explanations, ablation],
    "Which markers differ?": [markers, physiology],
    "Cohort": [participants, cohort],
    "Quality control": [quality, slow_waves, corrections],
    "Published figures": [published],
    "Cost": [cost],
    "Methods": [methods, settings],
}
