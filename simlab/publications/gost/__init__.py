"""GOST 23942-80: guaranteed life from a degrading parameter."""
