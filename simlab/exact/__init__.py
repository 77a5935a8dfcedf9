"""Exact surfaces, integrated criteria, and the search for better estimators."""
