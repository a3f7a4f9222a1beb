"""Flags that say how recordings and cohorts are read."""

import click

from eegdx.pipeline.cli.flags import setting_flag, together

file_flags = together(
    setting_flag(
        "--sfreq", "input.sfreq", "Rate of text, NumPy and MATLAB files.", type=float, metavar="HZ"
    ),
    setting_flag(
        "--channel-names",
        "input.channel_names",
        "Channels of files that name none, in file order.",
        metavar="Fp1,Fp2,...",
    ),
    setting_flag(
        "--channel-map", "input.channel_map", "10-20 channel of other labels.", metavar="A1=Fp1,..."
    ),
    setting_flag("--unit", "input.unit", "Unit of the stored values.", metavar="V|mV|uV|nV"),
    setting_flag(
        "--cap",
        "input.cap",
        "Cap with numbered electrodes, such as hydrocel-128 or biosemi-64; or positions.",
        metavar="NAME",
    ),
    setting_flag(
        "--recorded-reference",
        "input.recorded_reference",
        "Electrode that the files were recorded against.",
        metavar="CHANNEL|none",
    ),
    setting_flag(
        "--mat-variable", "input.mat_variable", "MATLAB variable with the EEG.", metavar="NAME"
    ),
    setting_flag(
        "--event-map",
        "input.event_map",
        "Meaning of event texts: eyes-open, eyes-closed, sleep, awake, hyperventilation, photic, "
        "bad, boundary or ignore.",
        metavar='"S 2=eyes-open,..."',
    ),
    setting_flag(
        "--sleep",
        "input.sleep",
        "Marked sleep and drowsiness.  [default: exclude]",
        type=click.Choice(["exclude", "keep"]),
    ),
    setting_flag(
        "--artefact-marks",
        "input.artefact_marks",
        "Notes such as Move and swallowing.  [default: exclude]",
        type=click.Choice(["exclude", "keep"]),
    ),
    setting_flag(
        "--activation",
        "input.activation",
        "Marked hyperventilation and photic stimulation.  [default: exclude]",
        type=click.Choice(["exclude", "keep"]),
    ),
    setting_flag(
        "--recovery",
        "input.recovery_s",
        "Time left out after hyperventilation.  [default: 60]",
        type=float,
        metavar="SECONDS",
    ),
    setting_flag(
        "--eyes",
        "input.eyes",
        "Files and marked segments to use of a person who has both states.  [default: closed]",
        type=click.Choice(["closed", "open", "all"]),
    ),
    setting_flag(
        "--layout",
        "input.layout",
        "How DATA is laid out.",
        type=click.Choice(
            ["auto", "bids", "table", "class-folders", "caueeg", "geneeg", "recordings"]
        ),
    ),
    setting_flag(
        "--subject-from",
        "input.subject_from",
        "What names the subject within a folder.",
        type=click.Choice(["auto", "file", "folder"]),
    ),
    setting_flag(
        "--bids-stage",
        "input.bids_stage",
        "Processing stage (proc-, desc-) to read.  [default: the cleaned one]",
        metavar="NAME",
    ),
    setting_flag(
        "--name-pattern",
        "input.name_pattern",
        'What file names say, as in "{diagnosis} S{subject} {eyes}"; also {session}, {site}, * '
        "and folders.",
        metavar="PATTERN",
    ),
    setting_flag("--encoding", "input.encoding", "Code page of a table.", metavar="cp1250|..."),
)

same_people_flag = setting_flag(
    "--same-people",
    "input.same_people",
    "A subject id means the same person in every cohort, as for several visits.",
    is_flag=True,
)

input_flags = together(
    file_flags,
    setting_flag("--channels", "input.channels", "Use only these channels.", metavar="Fp1,Fp2,..."),
    setting_flag(
        "--subject-column", "input.subject_column", "Column of subject ids.", metavar="NAME"
    ),
    setting_flag(
        "--diagnosis-column", "input.diagnosis_column", "Column of labels.", metavar="NAME"
    ),
    setting_flag("--file-column", "input.file_column", "Column of file paths.", metavar="NAME"),
    setting_flag(
        "--variables",
        "input.variables",
        "Table columns to keep beside age and sex.",
        metavar="MMSE,education,...",
    ),
    setting_flag("--label-map", "input.label_map", "Class of each label.", metavar="1=AD,0=CN"),
    same_people_flag,
    setting_flag(
        "--bids-source",
        "input.bids_source",
        "BIDS recordings to read.  [default: derivatives, if there are any]",
        type=click.Choice(["auto", "raw", "derivatives"]),
    ),
    setting_flag("--bids-task", "input.bids_task", "BIDS task to read.", metavar="NAME"),
    setting_flag("--bids-session", "input.bids_session", "BIDS session to read.", metavar="NAME"),
    setting_flag("--bids-pipeline", "input.bids_pipeline", "Derivatives to read.", metavar="NAME"),
    setting_flag(
        "--caueeg-task",
        "input.caueeg_task",
        "CAUEEG benchmark.  [default: dementia]",
        type=click.Choice(["dementia", "abnormal"]),
    ),
    setting_flag(
        "--caueeg-overlap",
        "input.caueeg_overlap",
        "Use CAUEEG's original splits, whose test patients overlap training.",
        is_flag=True,
    ),
)
