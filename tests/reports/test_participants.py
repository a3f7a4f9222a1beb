import pandas as pd
import pytest
from scipy import stats
from support.studies import make_run

from eegdx.reports import Study
from eegdx.reports.sections import participants


def test_the_table_counts_people_and_their_gaps_and_spreads_no_names():
    ids = [f"sub-{i:03}" for i in range(24)]
    scores = [*range(10, 21), None, *([30] * 12)]
    variables = pd.DataFrame({"MMSE": scores, "sex": [*"FFFM" * 3, *"FMMM" * 3], "who": ids}, ids)
    run = make_run(recordings=24, variables=variables, quality={})
    (table,) = participants.build(Study([run]))["tables"]
    mean, median, missing, women, _, names, *_ = table.rows
    patients, controls = "AD (n = 12)", "CN (n = 12)"
    assert (mean[patients], mean[controls]) == ("15.0 (3.3)", "30.0 (0.0)")
    assert mean["p"] == pytest.approx(stats.ttest_1samp(scores[:11], 30).pvalue)
    assert median[patients] == "15.0 (12.5, 17.5)"
    assert (missing[patients], missing[controls]) == ("1", "0")
    assert women[patients] == "9 (75)"
    assert women["p"] == stats.fisher_exact([[9, 3], [3, 9]]).pvalue
    assert names[patients] == "12" and "sub-" not in table.csv()
