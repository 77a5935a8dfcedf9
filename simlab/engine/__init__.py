"""Streams, blocks, workers and checkpoints."""
