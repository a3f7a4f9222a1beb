"""Saved models, and applying one to new people."""
