"""The docs' examples run, their commands parse and their links lead somewhere."""

import ast
import json
import re
import shlex

import click
import pytest
from support.checkout import CHECKOUT

from eegdx.pipeline import CleaningSettings, InputSettings, load_recipe
from eegdx.pipeline.cli.app import app
from eegdx.pipeline.cli.flags import recipe_from
from eegdx.pipeline.recipes.schema import EvaluationSettings

PAGES = {
    path.name: (path, path.read_text(encoding="utf-8"))
    for path in (CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md")))
}


def blocks(language, page):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page][1], re.DOTALL | re.MULTILINE)


def commands(page):
    lines = "".join(blocks("(?:sh|bash|console)", page)).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("eegdx ")]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks("python", page)])
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in blocks("python", page):
        exec(compile(block, page, "exec"), namespace)


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_commands_name_real_flags_settings_and_models(page):
    for name, *arguments in commands(page):
        flags = app.commands[name].make_context(name, arguments, click.Context(app)).params
        if str(flags.get("recipe")).endswith(".toml"):
            flags["recipe"] = None
        if ">" not in arguments:
            recipe_from(flags)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks("toml", page)])
def test_recipes_load(page, tmp_path):
    for block in blocks("toml", page):
        (tmp_path / "example.toml").write_text(block, encoding="utf-8")
        assert load_recipe(tmp_path / "example.toml").name


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings(page):
    path, text = PAGES[page]
    for file, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = path.parent / file if file else path
        assert target.exists(), file
        if heading:
            titles = re.findall(r"^#+ (.*)", PAGES[target.name][1].lower(), re.MULTILINE)
            assert heading in {re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles}, file


def test_every_setting_and_command_is_documented():
    text = "".join(text for _, text in PAGES.values())
    settings = (InputSettings, CleaningSettings, EvaluationSettings)
    names = [name for table in settings for name in table.model_fields]
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL))
    words = {word.removeprefix("--").replace("-", "_") for word in re.findall(r"[\w-]+", code)}
    assert set(names) - words == set()
    assert set(app.commands) - set(re.findall(r"eegdx ([a-z]+)", code)) == set()


def test_a_guides_examples_import_only_what_is_pinned():
    pinned = json.loads((CHECKOUT / "tests" / "project" / "surface.json").read_bytes())
    text = "".join(block for page in PAGES for block in blocks("python", page))
    imports = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.ImportFrom)]
    names = {f"{node.module}.{alias.name}" for node in imports for alias in node.names}
    ours = {name for name in names if name.startswith("eegdx.")}
    modules = {name.rpartition(".")[0] for name in pinned}
    short = {f"eegdx.{name}" for name in pinned["eegdx"]}
    assert ours and ours - pinned.keys() - modules - short == set()
