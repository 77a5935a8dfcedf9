"""Fitting procedures. Each works on a whole batch of samples at once, with a status for each sample."""
