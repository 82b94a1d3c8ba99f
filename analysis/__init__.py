"""The questions that a model can answer, beyond a run."""
