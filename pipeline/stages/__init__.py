"""The stages of a run. Each does only what is not yet in the run folder."""
