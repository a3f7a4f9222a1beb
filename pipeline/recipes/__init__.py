"""Recipes: every setting of a run in one validated TOML file."""
