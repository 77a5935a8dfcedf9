"""Estimators: pure array functions of a test's outcome."""
