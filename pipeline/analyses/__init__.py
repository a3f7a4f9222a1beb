"""The slow analyses of a run: audit, reliability, physiology and explanations."""
