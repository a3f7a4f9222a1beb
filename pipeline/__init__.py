"""Cohorts, cleaning, run folders, validation, recipes and the command line."""
