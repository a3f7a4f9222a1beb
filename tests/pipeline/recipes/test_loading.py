import pytest

from eegdx.pipeline import InputError, Recipe, load_recipe, with_settings
from eegdx.pipeline.recipes.loading import builtin_recipes, implied_settings, parse_assignment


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
        ("format_version = 99\nnovelty = 1", "Upgrade eegdx"),
        ("name = ", "not a UTF-8 TOML file"),
    ],
)
def test_a_faulty_recipe_names_its_file_and_its_fault(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=rf"bad\.toml.*{message}"):
        load_recipe(tmp_path / "bad.toml")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("format_version = 1", "keep"),
        ("format_version = 2", "exclude"),
        ("", "exclude"),
        ('format_version = 1\n[input]\nevent_map = { "S 2" = "eyes-open" }', "exclude"),
    ],
)
def test_a_recipe_of_format_1_keeps_marked_time_as_it_did(tmp_path, text, expected):
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    recipe = load_recipe(tmp_path / "a.toml")
    assert {recipe.input.sleep, recipe.input.artefact_marks, recipe.input.other_eyes} == {expected}
    assert bool(implied_settings(recipe)) == (expected == "keep")


@pytest.mark.parametrize("name", builtin_recipes())
def test_a_papers_recipe_keeps_marked_time(name):
    settings = load_recipe(name).input
    assert {settings.sleep, settings.artefact_marks, settings.other_eyes} == {"keep"}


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


EXCESSIVE = {
    "lists": "[" * 5000 + "]" * 5000,
    "tables": "{a=" * 5000 + "1" + "}" * 5000,
    "dots": "{" + "a." * 30_000 + "a = 1}",
    "quoted dots": "{" + "'=' . " * 10_000 + "a = 1}",
    "dots within tables": ("{" + "a." * 20 + "a = ") * 20 + "1" + "}" * 20,
    "behind a string": '["\\"#", ' + "[" * 5000 + "]" * 5001,
    "digits": "9" * 5000,
    "hex digits": "0x" + "f" * 5000,
    "size": '"' + "x" * 200_000 + '"',
}


@pytest.mark.parametrize("kind", EXCESSIVE)
def test_a_value_beyond_the_limits_is_refused_in_a_file_and_as_a_setting(tmp_path, kind):
    (tmp_path / "big.toml").write_text(f"name = {EXCESSIVE[kind]}", encoding="utf-8")
    with pytest.raises(InputError, match=r"big\.toml: .*limit of"):
        load_recipe(tmp_path / "big.toml")
    with pytest.raises(InputError, match=r"dicenet\.epochs: .*limit of"):
        with_settings(Recipe(), dict([parse_assignment(f"dicenet.epochs={EXCESSIVE[kind]}")]))


def test_a_name_of_many_dots_is_refused(tmp_path):
    name = "a." * 30_000 + "a"
    for text in (f"[{name}]", f"{name} = 1"):
        (tmp_path / "big.toml").write_text(text, encoding="utf-8")
        with pytest.raises(InputError, match="limit of 32"):
            load_recipe(tmp_path / "big.toml")
    with pytest.raises(InputError, match="limit of 32"):
        with_settings(Recipe(), {name: 1})


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_dots_and_brackets_in_text_do_not_count(tmp_path, quote):
    text = "[{." * 100
    (tmp_path / "a.toml").write_text(f"# {text}\nname = {quote}{text}{quote}", encoding="utf-8")
    assert load_recipe(tmp_path / "a.toml").name == text
