"""The dataset's schema, the cross-check, and safe reading and writing."""
