"""The validated description of a study, and its grid."""
