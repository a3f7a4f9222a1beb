import pytest

from eegdx.pipeline import InputError, Recipe, load_recipe, with_settings
from eegdx.pipeline.recipes.loading import parse_assignment


def test_a_file_sets_every_table(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        '\ufeff[cleaning]\nasr = false\n[evaluation]\ncv = "kfold:5"\n'
        "[options.dicenet]\nepochs = 3",
        encoding="utf-8",
    )
    recipe = load_recipe(path)
    assert (recipe.name, recipe.cleaning.asr, recipe.evaluation.cv) == ("mine", False, "kfold:5")
    assert recipe.options == {"dicenet": {"epochs": 3}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[cleaning]\nasr_cutof = 5", "Did you mean 'asr_cutoff'"),
        ("[evaluaton]", "Did you mean 'evaluation'"),
        ("[evaluation]\nseed = -1", "evaluation.seed"),
        ('[evaluation]\nmodels = ["dicnet"]', "Did you mean 'dicenet'"),
        ("[options.dicenet]\nepoch = 3", "Did you mean 'epochs'"),
        ('[evaluation]\ncv = "kfold"', "not a protocol"),
        ("format_version = 2\nnovelty = 1", "Upgrade eegdx"),
        ("name = ", "not a UTF-8 TOML file"),
    ],
)
def test_a_faulty_recipe_names_its_file_and_its_fault(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=rf"bad\.toml.*{message}"):
        load_recipe(tmp_path / "bad.toml")


def test_single_settings_change_a_copy():
    texts = ["cleaning.mode=none", "cleaning.asr = false", "dicenet.epochs=3", "evaluation.cv=null"]
    original = Recipe()
    recipe = with_settings(original, dict(map(parse_assignment, texts)))
    assert (recipe.cleaning.mode, recipe.cleaning.asr, recipe.evaluation.cv) == (
        "none",
        False,
        None,
    )
    assert recipe.options == {"dicenet": {"epochs": 3}} and original.options == {}
