def generate(rng, size, units, wear, shock):
    """Each unit fails of whichever cause comes first."""
    by_wear, by_shock = rng.exponential(1 / wear, (size, units)), rng.exponential(1 / shock, (size, units))
    worn = by_wear < by_shock
    return {"n": units, "worn": worn.sum(axis=1), "total_time": by_wear.clip(max=by_shock).sum(axis=1)}
