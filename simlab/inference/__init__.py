"""Answers from a real test's data."""
