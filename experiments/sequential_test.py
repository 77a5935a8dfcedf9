import math


def generate(rng, law, good, bad, risk):
    """The log likelihood ratio falls while the unit runs, and jumps at each failure, until it passes a limit."""
    limit, fall, jump = math.log((1 - risk) / risk), 1 / bad - 1 / good, math.log(good / bad)
    ratio, duration, failures = 0.0, 0.0, 0
    while ratio < limit:
        life, until_accepted = law.draw(rng, 1)[0], (ratio + limit) / fall
        if life > until_accepted:
            return {"rejected": False, "duration": duration + until_accepted, "failures": failures}
        ratio, duration, failures = ratio - fall * life + jump, duration + life, failures + 1
    return {"rejected": True, "duration": duration, "failures": failures}
