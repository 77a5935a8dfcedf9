"""Fits and bounds for the laws that a user declares."""
