"""One module per way to lay out a cohort on disk."""
