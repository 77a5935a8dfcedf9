"""Everything that follows from a law's formula, as programs: S, the density, their derivatives and the quantile."""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import combinations_with_replacement

import sympy
from sympy import Expr, Symbol

from simlab.errors import InputError
from simlab.formulas import Formula
from simlab.laws.domains import Domain
from simlab.laws.own import algebra
from simlab.laws.own.expressions import NoDerivative, choose, expression, where
from simlab.laws.own.program import OPERATIONS, Program, Step

Value = tuple[str, int]  # "input", "constant" or "step", and which


def derive(form: str, formula: Formula, domains: Mapping[str, Domain]) -> dict[str, Program]:
    """Each takes a time, or `time_at` a hazard, and the parameters. Those without a closed form are absent."""
    t, hazard = Symbol("t", positive=True), Symbol("h")
    # Numbered, so that the order of the arithmetic does not depend on what the user calls them.
    parameters = {
        Symbol(f"p{index}", positive=domain is not Domain.REAL or None): domain
        for index, domain in enumerate(domains.values())
    }
    written = expression(formula.tree, {"t": t, **dict(zip(domains, parameters, strict=True))})
    log_s = algebra.log_survival(form, written)
    try:
        functions = {"log_survival": log_s, "log_density": algebra.log_density(log_s, t)}
    except NoDerivative:
        raise InputError(
            "`t` stands in a shape of gamma_cdf or beta_cdf; it can only be in the first argument"
        ) from None
    programs = {name: compiled([e], [t, *parameters]) for name, e in functions.items()}
    if (time := algebra.solve_for(t, log_s, -hazard)) is not None:
        programs["time_at"] = compiled([time], [hazard, *parameters])
    try:
        return programs | {f"{name}_slopes": _with_slopes(e, t, parameters) for name, e in functions.items()}
    except NoDerivative:
        return programs


def _with_slopes(e: Expr, t: Symbol, parameters: Mapping[Symbol, Domain]) -> Program:
    """The value, the gradient and the Hessian's upper triangle, with respect to the linked parameters."""
    chain = _ChainRule(parameters)
    value = chain.named(e)
    gradient = {p: chain.slope(value, p) for p in parameters}
    hessian = [chain.slope(gradient[p], q) for p, q in combinations_with_replacement(parameters, 2)]
    return compiled([value, *gradient.values(), *hessian], [t, *parameters], chain.meanings)


class _ChainRule:
    """Gives each operation a name, and differentiates one at a time. Whole Hessians grow too fast with the nesting."""

    def __init__(self, parameters: Mapping[Symbol, Domain]) -> None:
        self.meanings: dict[Symbol, Expr] = {}
        self._names: dict[Expr, Symbol] = {}
        self._slopes = {
            (p, p): {Domain.REAL: sympy.S.One, Domain.PROBABILITY: self.named(p * (1 - p))}.get(domain, p)
            for p, domain in parameters.items()
        }

    def named(self, e: Expr) -> Expr:
        if e.is_Atom or e.is_number:
            return e
        operation = e.func(*map(self.named, e.args))
        if operation not in self._names:
            self._names[operation] = Symbol(f"x{len(self._names):05}")
            self.meanings[self._names[operation]] = operation
        return self._names[operation]

    def slope(self, name: Expr, parameter: Symbol) -> Expr:
        if (name, parameter) not in self._slopes:
            e = self.meanings.get(name, sympy.S.Zero)
            if isinstance(e, where):  # the branch not taken may be NaN, so it cannot be multiplied by 0
                total = choose(e.args[0], *(self.slope(branch, parameter) for branch in e.args[1:]))
            else:
                inner = {part: self.slope(part, parameter) for part in sorted(e.free_symbols, key=str)}
                total = sympy.Add(*(e.diff(part) * slope for part, slope in inner.items() if slope != 0))
            self._slopes[name, parameter] = self.named(total)
        return self._slopes[name, parameter]


def compiled(
    outputs: Sequence[Expr], inputs: Sequence[Symbol], meanings: Mapping[Symbol, Expr] | None = None
) -> Program:
    """The first input is the large array. Operations that do not need it are done first, on the small ones."""
    constants: list[float] = []
    steps: dict[tuple[str, tuple[Value, ...]], Value] = {}
    known: dict[Expr, Value] = {symbol: ("input", index) for index, symbol in enumerate(inputs)}
    large = {known[inputs[0]]}

    def step(operation: str, *arguments: Value) -> Value:
        value = steps.setdefault((operation, arguments), ("step", len(steps)))
        if large.intersection(arguments):
            large.add(value)
        return value

    def joined(operation: str, parts: Sequence[Expr]) -> Value:
        return reduce(lambda a, b: step(operation, a, b), sorted(map(of, parts), key=large.__contains__))

    def of(e: Expr) -> Value:
        if e not in known:
            known[e] = build(e)
        return known[e]

    def build(e: Expr) -> Value:
        if e.is_Atom and not e.is_Symbol:
            constants.append(float(e) if e.is_extended_real else float("nan"))
            return "constant", len(constants) - 1
        if e.is_Symbol and meanings:
            return of(meanings[e])
        if e.is_Add or e.is_Mul:
            return joined("add" if e.is_Add else "multiply", e.args)
        if e.is_Pow and e.exp in (-1, 2, -2):
            return step("reciprocal", of(e.base)) if e.exp == -1 else step("square", of(e.base ** (e.exp / 2)))
        operation = "power" if e.is_Pow else e.func.__name__
        if operation not in OPERATIONS:
            raise InputError(f"the formula's density needs the function {operation}, which simlab lacks; rewrite it")
        return step(operation, *map(of, e.args))

    results = [of(e) for e in outputs]
    first = {"input": 0, "constant": len(inputs), "step": len(inputs) + len(constants)}
    listed = [(operation, tuple(first[kind] + index for kind, index in arguments)) for operation, arguments in steps]
    kept = tuple(first[kind] + index for kind, index in results)
    last_use = {value: index for index, (_, arguments) in enumerate(listed) for value in arguments if value not in kept}
    return Program(
        tuple(constants),
        tuple(
            Step(operation, arguments, tuple(value for value in arguments if last_use.get(value) == index))
            for index, (operation, arguments) in enumerate(listed)
        ),
        kept,
    )
