"""A Monte Carlo study of the failure fraction's distribution."""
