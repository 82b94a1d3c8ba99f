"""Sensitivities along a run, and what they say of identifiability."""
