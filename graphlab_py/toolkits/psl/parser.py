"""PSL's rule language, by recursive descent. A rule is tried as a logical one, and then as an arithmetic one."""

import math
from collections.abc import Callable
from typing import Any

import graphlab_py as gl
from graphlab_py.toolkits.psl.rules import Argument, Atom, Comparison, Operation, Rule, Term, leaves, members
from graphlab_py.toolkits.psl.tokens import Mismatch, Tokens

_COMPARISONS = {"==": "==", "!=": "!=", "-": "!=", "%": "<", "^": "<"}
_RELATIONS = ("<=", ">=", "=")

Linear = list[tuple[Any, Atom | None]]
"""A sum of coefficients, each times an atom or by itself."""


def parse_rules(text: str, place: Callable[[int], str]) -> list[Rule]:
    """`place` says where a line of the text stands, for messages."""
    tokens, rules = Tokens(text), []
    while tokens.peek().kind != "end":
        where, first = place(tokens.peek().line), tokens.position
        try:
            rule = _Parser(tokens).rule()
        except Mismatch as mismatch:
            raise gl.InputError(f"{place(tokens.all[mismatch.position].line)}: {mismatch}") from None
        except RecursionError:
            raise gl.InputError(f"{where}: the rule is nested too deeply") from None
        opening = tokens.all[first if rule.weight is None else first + 2]
        rule.place, rule.text = where, text[opening.span[0] : tokens.peek(-1).span[1]]
        _check_variables(rule)
        rules.append(rule)
    return rules


class _Parser:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens

    def rule(self) -> Rule:
        tokens, weight = self.tokens, None
        if tokens.sees("-") and tokens.sees(":", ahead=2):
            raise tokens.mismatch("negative weights are not supported; negate the rule's head instead")
        if tokens.sees(":", ahead=1):
            weight = self.number()
            tokens.expect(":")
        start, failures = tokens.position, []
        for read in (self.logical, self.arithmetic):
            tokens.position = start
            try:
                return self.ending(read(), weight)
            except Mismatch as failure:
                failures.append(failure)
        raise max(failures, key=lambda failure: failure.position)

    def ending(self, rule: Rule, weight: float | None) -> Rule:
        tokens, rule.weight = self.tokens, weight
        if weight is None and not tokens.accept("."):
            problem = tokens.unexpected("a full stop (a rule has a weight and a colon before it, or a full stop after)")
            raise Mismatch(tokens.position - tokens.starts_line, str(problem))
        if weight is not None and tokens.accept("^"):
            if tokens.peek().text not in ("1", "2"):
                raise tokens.mismatch("exponents other than ^1 and ^2 are not supported")
            rule.squared = self.number() == 2
        if weight is not None and tokens.sees("."):
            raise tokens.mismatch("a rule with a weight cannot also be hard; drop the weight or the full stop")
        while tokens.accept("{"):
            variable = tokens.take("name", "a summed variable").text
            tokens.expect(":")
            formula = self.formula()
            rule.filters[variable] = (
                Operation("&", (rule.filters[variable], formula)) if variable in rule.filters else formula
            )
            tokens.expect("}")
        follows = tokens.peek().kind == "end" or tokens.starts_line or tokens.sees(":", ahead=1) or weight is None
        if not follows or tokens.sees(*_RELATIONS, "+", "*", "/"):
            raise tokens.unexpected("the end of the rule")
        return rule

    def number(self) -> float:
        if self.tokens.peek().kind == "number" and math.isinf(float(self.tokens.peek().text)):
            raise self.tokens.mismatch("this number is too large")
        return float(self.tokens.take("number", "a number").text)

    def argument(self) -> Argument:
        tokens = self.tokens
        if tokens.peek().kind in ("constant", "number"):
            return Argument(tokens.take(tokens.peek().kind, "").text, is_constant=True)
        is_summed = bool(tokens.accept("+"))
        return Argument(tokens.take("name", "a variable or a quoted constant").text, is_summed=is_summed)

    def atom(self) -> Atom:
        predicate = self.tokens.take("name", "a predicate").text
        self.tokens.expect("(")
        arguments = self.tokens.separated(self.argument, ",")
        self.tokens.expect(")")
        return Atom(predicate, tuple(arguments))

    def logical(self) -> Rule:
        """Łukasiewicz's logic: a clause falls short of true by 1 less the sum of its literals."""
        formula = self.formula()
        body, head = [], members(formula, "|")
        if arrow := self.tokens.accept("->", "<-"):
            sides = (formula, self.formula())[:: 1 if arrow == "->" else -1]
            body, head = members(sides[0], "&"), members(sides[1], "|")
        terms, comparisons = [], []
        for literal, is_positive in [(one, False) for one in body] + [(one, True) for one in head]:
            while isinstance(literal, Operation) and literal.operator == "!":
                literal, is_positive = literal.operands[0], not is_positive
            if isinstance(literal, Operation):
                problem = "only & before the arrow and | after it are supported, and ! only on an atom; split the rule"
                raise Mismatch(self.tokens.position - 1, problem)
            if isinstance(literal, Comparison):
                comparisons.append(literal.negated() if is_positive else literal)
            elif literal.summed:
                raise Mismatch(self.tokens.position - 1, "a sum (+) is only for arithmetic rules, with <=, >= or =")
            else:
                terms.append(Term(-1.0 if is_positive else 1.0, literal, binds=not is_positive))
        return Rule(terms, 1.0 - sum(term.binds for term in terms), comparisons=comparisons)

    def formula(self) -> Any:
        def conjunction() -> Any:
            if self.tokens.sees("|", ahead=-1):
                self.tokens.accept("|")  # || means |
            return _grouped("&", self.tokens.separated(self.literal, "&"))

        return _grouped("|", self.tokens.separated(conjunction, "|"))

    def literal(self) -> Any:
        tokens = self.tokens
        if tokens.accept("!"):
            return Operation("!", (self.literal(),))
        if tokens.accept("("):
            formula = self.formula()
            tokens.expect(")")
            return formula
        if tokens.sees("(", ahead=1):
            return self.atom()
        if tokens.peek().kind not in ("name", "constant"):
            raise tokens.unexpected("an atom")
        left = self.argument()
        if not tokens.sees(*_COMPARISONS):
            raise tokens.unexpected("arguments in brackets, or one of ==, != and %")
        return Comparison(_COMPARISONS[tokens.expect(*_COMPARISONS)], (left, self.argument()))

    def arithmetic(self) -> Rule:
        left = self.sum()
        relation = self.tokens.expect(*_RELATIONS)
        lesser, greater = (left, self.sum())[:: -1 if relation == ">=" else 1]
        parts = lesser + _scaled(greater, "*", -1.0)
        terms = [Term(coefficient, atom) for coefficient, atom in parts if atom]
        return Rule(terms, _constant_of(parts), is_equality=relation == "=")

    def sum(self) -> Linear:
        parts = self.product()
        while not self.tokens.sees(":", ahead=2) and (sign := self.tokens.accept("+", "-")):
            parts = parts + _scaled(self.product(), "*", float(sign + "1"))
        return parts

    def product(self) -> Linear:
        tokens, parts = self.tokens, self.factor()
        while True:
            # A coefficient needs no * before its atom, but what starts a line may be the next rule.
            abuts = (
                _is_constant(parts) and not tokens.starts_line and (tokens.peek().kind == "name" or tokens.sees("("))
            )
            operator = tokens.accept("*", "/") or ("*" if abuts else None)
            if operator is None:
                return parts
            factor = self.factor()
            if operator == "*" and _is_constant(parts):
                parts, factor = factor, parts
            if not _is_constant(factor):
                raise Mismatch(tokens.position - 1, "products and quotients of atoms are not linear, and not supported")
            parts = _scaled(parts, operator, _constant_of(factor))

    def factor(self) -> Linear:
        tokens = self.tokens
        if tokens.peek().kind == "number":
            return [(self.number(), None)]
        if tokens.accept("-"):
            return _scaled(self.factor(), "*", -1.0)
        if tokens.accept("("):
            parts = self.sum()
            tokens.expect(")")
            return parts
        if tokens.accept("|"):
            variable = tokens.take("name", "a summed variable").text
            tokens.expect("|")
            return [(Operation("count", (variable,)), None)]
        if tokens.peek().kind == "symbol" and tokens.peek().text.startswith("@"):
            return [(self.function(), None)]
        if tokens.sees(*_COMPARISONS, ahead=1) and tokens.peek().kind == "name":
            raise Mismatch(tokens.position + 1, "comparisons such as A != B are not supported in an arithmetic rule")
        return [(1.0, self.atom())]

    def function(self) -> Operation:
        tokens = self.tokens
        if not tokens.sees("@Max", "@Min"):
            raise Mismatch(tokens.position + 1, f"{tokens.peek().text} is not supported; there are @Max and @Min")
        name, closing = tokens.expect("@Max", "@Min"), {"[": "]", "(": ")"}[tokens.expect("[", "(")]
        operands = tokens.separated(self.sum, ",")
        if not all(map(_is_constant, operands)):
            raise tokens.mismatch(f"{name} of atoms is not supported, only of coefficients")
        tokens.expect(closing)
        return Operation(name, tuple(map(_constant_of, operands)))


def _grouped(operator: str, operands: list[Any]) -> Any:
    return operands[0] if len(operands) == 1 else Operation(operator, tuple(operands))


def _scaled(parts: Linear, operator: str, factor: Any) -> Linear:
    return [(Operation(operator, (coefficient, factor)), atom) for coefficient, atom in parts]


def _is_constant(parts: Linear) -> bool:
    return all(atom is None for _, atom in parts)


def _constant_of(parts: Linear) -> Operation:
    return Operation("+", (0.0, *(coefficient for coefficient, atom in parts if atom is None)))


def _check_variables(rule: Rule) -> None:
    def refuse(problem: str) -> None:
        raise gl.InputError(f"{rule.place}: {problem}")

    if not rule.terms:
        refuse("the rule has no atom")
    arguments = [one for term in rule.terms for one in term.atom.arguments if not one.is_constant]
    summed = {one.text for one in arguments if one.is_summed}
    for name in sorted(summed):
        if sum(one.text == name for one in arguments) > 1:
            refuse(f"the summed variable {name} can stand in one place only")
    coefficients = (rule.constant, *(term.coefficient for term in rule.terms))
    counted = [leaf for one in coefficients for leaf in leaves(one) if isinstance(leaf, str)]
    for name in sorted({*counted, *rule.filters} - summed):
        refuse(f"only a summed variable can be counted or filtered, and there is no +{name}")
    for name, formula in rule.filters.items():
        own = next(term.atom.variables for term in rule.terms if name in term.atom.summed)
        known = {*own, *(one.text for one in arguments if not one.is_summed)}
        for stranger in sorted({variable for leaf in leaves(formula) for variable in leaf.variables} - known):
            refuse(
                f"the filter on {name} cannot use {stranger}, only that sum's variables and those that are not summed"
            )
