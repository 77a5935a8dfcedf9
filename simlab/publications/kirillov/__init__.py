"""V. I. Kirillov's two papers: mixtures fitted by moments, and the forecast from a shortened test."""
