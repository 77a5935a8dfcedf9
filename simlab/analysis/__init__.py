"""Questions about studies and estimators."""
