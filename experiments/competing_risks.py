import numpy as np


def generate(rng, size, law, units, shock):
    """Each unit fails of whichever cause comes first. To the study of wear, a shock is censoring."""
    by_wear, by_shock = law.draw(rng, (size, units)), rng.exponential(1 / shock, (size, units))
    return {"times": np.minimum(by_wear, by_shock), "failed": by_wear < by_shock, "failures": units}
