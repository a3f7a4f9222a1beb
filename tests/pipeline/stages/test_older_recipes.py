from support.runs import eegdx

from eegdx.pipeline import Run


def test_a_recipe_of_format_1_can_evaluate_a_run_with_todays_defaults(copied, tmp_path):
    (tmp_path / "old.toml").write_text('format_version = 1\n[evaluation]\ncv = "kfold:2"')
    eegdx("evaluate", copied[1], "--recipe", tmp_path / "old.toml", "--models=pca-knn", "--jobs=1")
    assert Run(copied[1]).cohort.input.sleep == "exclude"
