"""The paper's notation: text to a method and back.

method := term ("+" term)*
term   := [weight "*"] (step | "(" method ")")
step   := "Picard" | name "(" window ("+" window)+ ")" | name "(" window ("," extra)* ")"
extra  := method | "beta=" number | "its=" integer
"""

from __future__ import annotations

import math
import re
from typing import Any, NoReturn

from .method import Method, Step, Sum, are_weights

MAX_LENGTH = 1000  # petsc4py cuts an option's value at 1023 characters, silently
MAX_DEPTH = 20

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|[a-z]+|\S", re.IGNORECASE)
_IS_OPTIMIZED = {"aa": False, "saa": False, "aaoptd": True}


class NotationError(ValueError):
    """Says what is wrong with a method string, and where."""


def parse(text: str) -> Method:
    if len(text) > MAX_LENGTH:
        raise NotationError(f"it is longer than the limit of {MAX_LENGTH} characters")
    parser = _Parser(text)
    method = parser.method(depth=1)
    parser.expect("", "'+' or the end")
    return method


def unparse(method: Method) -> str:
    if isinstance(method, Step):
        parts = [str(method.window)]
        if method.inner is not None:
            parts.append(unparse(method.inner))
        if method.beta != 1:
            parts.append(f"beta={method.beta!r}")
        if method.its != 1:
            parts.append(f"its={method.its}")
        return f"{'AAoptD' if method.optimized else 'AA'}({','.join(parts)})"

    terms = [f"({unparse(t)})" if isinstance(t, Sum) else unparse(t) for t in method.terms]
    if method != Sum.mean(method.terms):
        return "+".join(f"{weight!r}*{term}" for weight, term in zip(method.weights, terms))
    for name, optimized in (("AA", False), ("AAoptD", True)):
        if all(term == Step(term.window, optimized) for term in method.terms):
            return f"{name}({'+'.join(str(term.window) for term in method.terms)})"
    return "+".join(terms)


class _Parser:
    """Recursive descent, with one function for each rule of the grammar."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [(match.group().lower(), match.start()) for match in _TOKEN.finditer(text)]
        self.tokens.append(("", len(text)))
        self.index = 0

    def method(self, depth: int) -> Method:
        if depth > MAX_DEPTH:
            self.fail(f"it nests deeper than the limit of {MAX_DEPTH} levels")
        start = self.index
        terms, weights = [], []
        while True:
            if re.fullmatch(_NUMBER, self.token):
                weights.append(float(self.take()))
                self.expect("*", "'*' after a weight")
            terms.append(self.term(depth))
            if not self.accept("+"):
                break
        if weights and not (len(weights) == len(terms) and are_weights(weights)):
            self.fail("expected a weight on every term or on none, summing to 1", start)
        if len(terms) == 1:
            return terms[0]
        return Sum(tuple(terms), tuple(weights)) if weights else Sum.mean(terms)

    def term(self, depth: int) -> Method:
        if self.accept("picard"):
            return Step(0)
        if self.accept("("):
            method = self.method(depth + 1)
            self.expect(")", "'+' or ')'")
            return method
        if self.token not in _IS_OPTIMIZED:
            self.fail("expected AA, sAA, AAoptD or Picard")
        optimized = _IS_OPTIMIZED[self.take()]
        self.expect("(", "'('")
        windows = [self.integer("a window", least=0)]
        while self.accept("+"):
            windows.append(self.integer("a window", least=0))
        if len(windows) > 1:
            self.expect(")", "'+' or ')'")
            return Sum.mean([Step(window, optimized) for window in windows])
        extras = self.extras(optimized, depth)
        self.expect(")", "',' or ')'")
        return Step(windows[0], optimized, **extras)

    def extras(self, optimized: bool, depth: int) -> dict[str, Any]:
        extras: dict[str, Any] = {}
        while self.accept(","):
            name = self.token if self.token in ("beta", "its") else "inner"
            if name in extras:
                self.fail("expected at most one inner method, one beta= and one its=")
            if name == "inner":
                extras[name] = self.method(depth + 1)
                continue
            if name == "beta" and optimized:
                self.fail("AAoptD chooses its own damping, so only AA takes beta=")
            self.take()
            self.expect("=", "'='")
            extras[name] = self.beta() if name == "beta" else self.integer("its", least=1)
        if "its" in extras and "inner" not in extras:
            self.fail("expected an inner method to go with its=")
        return extras

    def integer(self, what: str, least: int) -> int:
        if not (re.fullmatch("[0-9]+", self.token) and int(self.token) >= least):
            self.fail(f"expected {what}: an integer, {least} or more")
        return int(self.take())

    def beta(self) -> float:
        if not (re.fullmatch(_NUMBER, self.token) and 0 < float(self.token) < math.inf):
            self.fail("expected beta: a finite number above 0")
        return float(self.take())

    @property
    def token(self) -> str:
        return self.tokens[self.index][0]

    def take(self) -> str:
        self.index += 1
        return self.tokens[self.index - 1][0]

    def accept(self, token: str) -> bool:
        found = self.token == token
        if found:
            self.index += 1
        return found

    def expect(self, token: str, description: str) -> None:
        if not self.accept(token):
            self.fail(f"expected {description}")

    def fail(self, problem: str, index: int | None = None) -> NoReturn:
        column = self.tokens[self.index if index is None else index][1]
        pointer = f"\n    {self.text}\n    {' ' * column}^"
        raise NotationError(f"at character {column + 1}, {problem}{pointer}")
