"""A monograph on efficient biased reliability estimators, which continues V. S. Mikhailov's work."""
