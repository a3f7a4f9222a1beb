"""Statistics of out-of-fold predictions. The subject is always the unit of inference."""
