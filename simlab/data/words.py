"""The words that headings and statuses are made of. They only suggest: a column's content must bear them out."""

import re
import unicodedata

UNITS_OF_TIME = "h|hrs?|hours|s|sec|min|days|years|km|cycles|ч|час|часы|с|мин|сут|км|циклы"


def simplify(cell: str | float) -> str:
    """A heading or word in lower case, without its unit or punctuation: `Time_to failure (h)`."""
    text = f"{cell:.15g}" if isinstance(cell, float) else cell
    return every_word(re.split(r"(?<=\S)\s*[(\[,]", unicodedata.normalize("NFKC", text))[0])


def every_word(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zD])", " ", unicodedata.normalize("NFKC", text))  # TimeToFailure, UnitID
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold().replace("ё", "е")))


def _list(text: str) -> frozenset[str]:
    return frozenset(word.strip() for word in text.split(","))


def _any(words: str) -> re.Pattern[str]:
    """Finds any of these as a whole word, which may be numbered."""
    return re.compile(rf"\b({words})\d*\b")


# Headings that name a role by themselves.
HEADINGS = {
    "time": _list(
        "time, times, t, life, lives, lifetime, hours, cycles, age, duration, ttf, time to failure, failure time, "
        "time h, time hours, время, наработка, наработка до отказа, время отказа, время до отказа, ресурс, часы"
    ),
    "status": _list(
        "status, state, event, failed, failure, delta, censored, suspended, is censored, right censored, censor, cens, "
        "censoring, c, статус, состояние, отказ, событие, исход, цензурировано, цензура, цензурирование"
    ),
    "count": _list("count, counts, quantity, qty, frequency, freq, количество, кол во, число, частота"),
    "lower": _list("lower, left, from, start, time from, lower bound, от, начало, нижняя граница"),
    "upper": _list("upper, right, to, end, time to, upper bound, до, конец, верхняя граница"),
    "value": _list("value, y, measurement, reading, parameter, значение, параметр, измерение"),
    "unit": _list("unit, item, specimen, device, serial, изделие, образец, экземпляр"),
}

# Words that hint at a role from within a longer heading.
OF_TIME = _any(
    r"\w*times?|life|lives|hours?|hrs?|days|weeks|months|years|minutes|seconds|cycles?|revolutions|miles|mileage|km|"
    r"(failed|failure|event|died) at|distance|odometer|age|duration|ttf|tbf|tte|время|наработк\w+|час\w*|пробег|цикл\w*"
)
OF_LOWER = _any(r"lower|left|start\w*|begin\w*|last (inspect\w+|seen|ok|good)|time1|начал\w+")
OF_UPPER = _any(r"upper|right|end|stop|exit|time2|конец|окончани\w+")
OF_INTERVAL = _any(r"lower|upper|left|right|inspect\w+|last (seen|ok|good)|interval|bound|границ\w+|интервал\w*")
OF_ENTRY = _any(
    r"entry(age|time)?|(age|time)?enter(ed)?|ageentry|[lr]?trunc\w*|enrol\w*|recruit\w*|(age ?|time ?|t )in$|"
    r"(start\w*|initial|baseline|prior|entrance) age|age (at )?(start|baseline|entrance|inclusion|first \w+)|"
    r"first (seen|observed)|(observed|observation|watched) (from|since|start)|eintritt\w*|entrée|entrada|"
    r"вход\w*|усечени\w+"
)
OF_TRUNCATION = _any(r"trunc\w*")
OF_EPISODE = _any(r"t0|tstart|tstop|stop")  # as in Stata's and R's notation for a time under observation
OF_AN_END_BESIDE_TIME = _any(r"time2|last inspect\w+")
OF_INSPECTION = _any(r"inspect\w+")
OF_CENSORING = _any(r"cens|censor|censoring")
OF_CENSORING_TIMES = re.compile(r"(right )?(cens|censor|censoring) times?|n censor")
PLURAL = _any(r"failures|events|deaths|suspensions|survivors|withdrawals|removals|n|num|number|count|size")
OF_COUNT = re.compile(r"^(number|no|num|n) (in|of)\b|\b(counts?|quantity|qty|freq\w*|количество)\b")
OF_FAILURE_COUNTS = re.compile(
    r"((n|no|num|number|count|units)( of)? )?(failures|failed|deaths|dead|events|observed)|"
    r"n event|failure count|(число )?отказ(ы|ов)"
)
OF_AT_RISK = _any(r"risk|tested|trials|on test|remaining")
MAYBE_COUNT = _list("n, number, units, weight, weights")
OF_MODE = _any(r"modes?|cause|mechanism|причина|вид отказа")
OF_IDENTITY = _any(
    r"id|no|nr|num|serial|sn|s n|index|unnamed|row|obs|unit|item|specimen|sample|device|part|subject|patient|name|"
    r"system|machine|номер|изделие|образец|экземпляр"
)
_STRESSES = (
    r"stress|temp\w*|celsius|kelvins?|fahrenheit|deg ?[cfk]|volt\w*|kv|load|humidity|rh|pressure|"
    r"нагрузка|напряжение|температура"
)
OF_STRESS = _any(_STRESSES)
OF_COVARIATE = _any(
    rf"{_STRESSES}|batch|lot|group|subset|speed|level|supplier|vendor|"
    r"manufacturer|material|model|design|site|plant|location|line|shift|operator|treatment|cost|price|log|ln|sex|gender|year|"
    r"comments?|notes?|remarks?|description|партия|группа|примечание|комментарий"
)

# In the heading of a status or a count: what its 1, or its number, stands for.
FAILING = _any(r"fail\w*|dead|deaths?|died|events?|observed|отказ\w*|событие")
RUNNING = _any(
    r"censored|cnsr|susp\w*|survived|survivors?|alive|running|run ?outs?|withdrawn|withdrawals|removed|removals|"
    r"цензурировано|приостанов\w+"
)
NEGATED = {"uncensored": True, "not censored": True, **dict.fromkeys(("unfailed", "not failed", "no failure"), False)}
STATUS = _any(r"status|state|delta|статус|состояние|исход")
EITHER_WAY = _any(
    r"c|cens|censor|censoring|surviv\w*|ok|pass\w*|work\w*|not?|non|free|un(?!it)\w+|цензура|цензурирование"
)
FILLERS = _any(r"is|has|was|did|the|of|to|at|units?|right|flag|ind|indicator|code|n|num|number|count|total")

# Statuses.
YES, NO = _list("1, true, yes, y, да, истина"), _list("0, false, no, n, нет, ложь")
FAILED_WORDS = _list(
    "f, fail, failed, failure, failures, event, exact, dead, died, death, broken, uncensored, "
    "отказ, отказал, отказало, вышел из строя"
)
RUNNING_WORDS = _list(
    "s, c, censored, censor, cens, right censored, right, suspended, suspension, susp, running, still running, "
    "survived, survivor, alive, working, ok, pass, passed, runout, run out, withdrawn, unfailed, "
    "not failed, no failure, цензурировано, цензура, приостановка, приостановлен, работает, исправен, исправно, "
    "без отказа, снят"
)
LEFT_WORDS, INTERVAL_WORDS = _list("left, left censored, l"), _list("interval, interval censored, i")
# A failure mode, or a comment, with one of these may well be no failure.
HINT_OF_RUNNING = _any(
    r"cens\w*|susp\w*|surviv\w*|running|alive|unfailed|withdr\w+|remov\w+|lost|still|stopped|ended|end of|intact|"
    r"in service|operating|run ?out|(no|not|without) fail\w*|работает|исправ\w+|снят\w*"
)
MISSING = _list(", ., -, –, —, na, n/a, #n/a, nan, null, none, <na>, nat")
NO_NUMBER = MISSING | {"*"}  # as Minitab writes it; in a status, a star is a mark
ENDLESS = _list("inf, +inf, infinity, ∞")

TOTALS = _any(r"(grand |sub ?)?totals?|sum|итого|всего|сумма")
STATISTICS = _any(
    r"mean|average|avg|median|min(imum)?|max(imum)?|sd|st ?d(ev)?|std dev|"
    r"count|n|limit|mttf|mtbf|среднее|медиана"
)
