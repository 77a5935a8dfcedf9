import math


def generate(rng, law, good, bad, risk):
    """The log likelihood ratio falls while the unit runs, and jumps at each failure, until it passes a limit."""
    limit, fall, jump = math.log((1 - risk) / risk), 1 / bad - 1 / good, math.log(good / bad)
    ratio, times, accepted = 0.0, [], False
    while ratio < limit and not accepted:
        life, until_accepted = law.draw(rng, 1)[0], (ratio + limit) / fall
        accepted, ratio = life > until_accepted, ratio - fall * life + jump
        times.append(min(life, until_accepted))
    failed = [True] * (len(times) - 1) + [not accepted]
    return {"rejected": not accepted, "duration": sum(times), "times": times, "failed": failed}
