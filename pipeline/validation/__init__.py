"""Tasks, splits by subject, and out-of-fold predictions."""
