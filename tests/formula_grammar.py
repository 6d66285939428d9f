"""Random formulas and rules, built from all that the manual says is compiled.

    python tests/formula_grammar.py FIRST LAST

tries the seeds from FIRST to LAST, and prints each formula on which the three ways disagree.
"""

import math
import random
import re
import sys
from collections import Counter

import numpy as np
from formula_classes import HEADS, differences, formula_from_text, in_plain_python

from pgg_abm.compiler.compile_errors import CompileError
from pgg_abm.engines.formulas.in_python import InPython

FIELDS = """
gain: float = 1.5
small: float = 0.1
order: int = 3
minus: int = -2
flag: bool = True
xs: tuple = (0.0, 1.5, 2.0, 5.0)
ys: tuple = (0.1, 0.2, 0.7, 1.0)
counts = (1, 2, -3)
@property
def width(self):
    return 2 * self.gain
def ramp(self, x, slope=2):
    return 0 if x < self.gain else slope * (x - self.gain)
"""
BEFORE = """
HALF, THREE = 0.5, 3
TABLE = np.array([0.0, 0.1, 0.3, 0.6])
def blend(x, y, share=0.25):
    return share * x + (1 - share) * y
def twice(x):
    x += x
    return x
def both(x):
    return x, -x
"""

# Capitals stand for what is chosen next: F a float, I a whole number, T a truth value, N any of
# the three, A an array of floats, M one of truth values, S a tuple or list, K a small whole number.
PARTS = {
    "N": "F; F; F; I; I; T",
    "K": "0; 1; 2; 3; -1; -2; self.order; self.minus; (I % 4); (I % 5 - 2)",
    "F": """(F + N); (N - F); (N * F); (F / N); (N / F); (I / I); (F // N); (I // F); (F % N);
        (I % F); (-F); (+F); (F ** K); (I ** K * 1.0); (abs(F) ** F); (abs(N) ** 0.5); (2 ** F);
        (abs(N) ** (1 / 3)); (F ** 2.0); pow(F, K); math.pow(abs(N), K); np.power(abs(F), F);
        np.power(F, K); abs(F); float(N); min(N, F); max(F, N); max(F, N, N); (F if T else N);
        (N if T else F); (F or N); (F and N); round(F, 1); np.round(F); np.round(F, 1);
        math.exp(F); math.expm1(F); math.tanh(N); math.sin(N); math.cos(F); math.atan(N);
        math.log(1 + abs(N)); math.log(1 + abs(N), 2); math.log2(1 + abs(N)); math.log10(abs(F));
        math.log1p(abs(F)); math.sqrt(abs(N)); math.sqrt(F); math.log(F); math.erf(F);
        math.atan2(N, F); math.copysign(N, F); math.fabs(N); math.sinh(F); math.acos(F);
        np.exp(F); np.exp(I); np.exp2(F); np.expm1(F); np.log(F); np.log1p(abs(F)); np.tanh(F);
        np.log2(1 + abs(I)); np.log10(1 + abs(F)); np.sqrt(F); np.sqrt(abs(I)); np.cbrt(F);
        np.sin(F); np.cos(F); np.arctan(F); np.hypot(F, F); np.logaddexp(F, F); np.square(F);
        np.abs(F); np.sign(F); np.floor(F); np.ceil(F); np.rint(F); np.maximum(F, F);
        np.minimum(I, F); np.fmax(F, F); np.mod(F, F); np.clip(F, 0, 1); np.clip(F, F, F);
        (1.0 * np.where(T, N, F)); np.heaviside(F, 0.5); np.interp(F, self.xs, self.ys);
        np.interp(F, [0, 1, 4], TABLE[1:]); np.polyval(S, F); divmod(F, N)[1]; logistic(F);
        blend(N, F); blend(F, y=N, share=F); twice(F); both(F)[1]; self.ramp(F); self.ramp(N, F);
        S[I % 2]; sum(S); max(S); min(S); sorted(S)[0]; sum([x * F for x in S]); self.xs[K];
        sum([x ** k for k, x in enumerate(S)]); sum([x * y for x, y in zip(S, A)]); TABLE[K];
        sum(x * F for x in S); max(x - F for x in S); min(S, key=lambda x: abs(x - F));
        sorted(S, key=lambda x: abs(x - F))[0];
        sum((x for x in A if x > F), F); max((x for x in S if x < F), default=F);
        A[K]; A.sum(); A.mean(); A.max(); np.min(A); sum(A); np.std(A); np.prod(A); M.mean();
        np.median(A); np.ptp(A); np.average(A, weights=np.abs(A) + 1); A[M].sum(); np.mean(S)""",
    "I": """(I + I); (I - T); (T + I); (I * I); (T * I); (I // I); (I % I); (-I); abs(I); (I**2);
        (I ** (I % 3)); int(N); round(F); math.floor(F); math.ceil(F); min(I, I); max(I, T);
        (I if T else I); len(S); twice(I); self.counts[K]; sum(self.counts); divmod(I, I)[0];
        math.comb(abs(I), 2); math.factorial(I % 6); np.abs(I); np.maximum(I, I); np.sign(I);
        np.clip(I, -1, 3); (I & 3); (int(T) + int(T)); sum([x > F for x in S]); M.sum();
        np.argmax(A); A.argmin(); np.count_nonzero(M); len(A); np.searchsorted(self.xs, F);
        np.searchsorted(np.sort(A), F, side="right"); np.argsort(A, kind="stable")[0]""",
    "T": """(N < N); (F <= N); (F > N); (F >= I); (F >= I); (F == N); (I != N); (I == I); (not N);
        (N < F <= N); (T and T); (T or T); (T & T); (T | T); (T ^ T); bool(N); (I in (1, 4, 5));
        (F in self.xs); math.isfinite(F); np.isnan(F); math.isclose(F, N); np.isclose(F, F);
        np.logical_and(T, T); any([T, T]); all([x > F for x in S]); any(x > F for x in S);
        M.any(); np.all(M)""",
    "S": """self.xs; self.ys[1:]; (F, F); (F, N, F); [F, F, F]; both(F); [x + F for x in S];
        ([F, F] + [x for x in S if x > F])""",
    "A": """(A + N); (F - A); (A * A); (A / F); (-A); (A ** K); (np.abs(A) ** F); (2.0 ** A);
        (A // F); (A % 2); (A * M); np.exp(A); np.tanh(A); np.sqrt(np.abs(A)); np.log1p(A * A);
        np.maximum(A, F); np.clip(A, 0, 1); np.where(M, A, F); np.cumsum(A); np.sort(A); A[::-1];
        A.copy(); np.round(A); np.roll(A, 1); M.astype(float); twice(A.copy()); np.sign(A)""",
    "M": "(A > N); (A <= F); (A >= A); (A == A.max()); (~M); (M & M); (M | M)",
}
LEAVES = {
    "F": "0.5; 2.0; 0.1; 3.0; -1.5; 0.3; self.gain; self.small; self.width; HALF; math.pi",
    "I": "0; 1; 2; 3; 4; 10; -1; self.order; self.minus; THREE",
    "T": "self.flag; (F > 1)",
    "K": "2; -1; 3",
    "N": "F; I",
    "S": "self.xs; (F, F)",
    "M": "(A > 0.5)",
}
ARGUMENTS = {
    "benefit": {"F": "total", "I": "group_size", "A": "(TABLE * total); np.array([F, 1, 2.5, F])"},
    "pairwise": {"F": "own; other; (other - own)", "A": "(TABLE + own); np.full(4, other)"},
    "revise": {
        "F": "strategies[0]; payoffs[1]; payoffs[-1]; random[0]",
        "I": "len(payoffs); strategies.size",
        "A": "strategies; payoffs",
    },
}
# Lower case marks the new variable's type.
STATEMENTS = """f = F; f = N|f += F; f = F|f *= N; f = F|f /= F; f = F|f **= K; f = F|f //= F;
    i = I; f = F|f -= N|f %= F; i = I|i += T; i = I|i *= I; i = I|i //= 2|i %= 3; f = I|f /= 2;
    f = I|f **= K|f = 1.0 * f; f, _ = both(F); f = F|if T:|  f = N * F;
    if T:|  f = F|elif T:|  f = I|else:|  f = F; f = 0|for k in range(I % 5):|  f += F * k;
    f = 1|for x in S:|  f *= x|  if f > F:|    break;
    f = 0|for x in reversed(S):|  f = f * F + x;
    f = 0|for k in range(1, 4):|  if T:|    continue|  f += k ** K * F;
    i = 0|while i < 6 and i * i < F:|  i += 1; a = A; a = A.copy()|a += F; a = 1.0 * A|a *= A;
    a = A.copy()|other_name = a|other_name -= 1; a = A.copy()|a[K] = F; a = A.copy()|a[M] = F;
    a = A.copy()|a[1:] += a[:-1]; s = (F, F)|s += (F,); s = [F]|s.append(F);
    s = [F, F]|alias = s|alias += [F]; s = [F, F]|s[0] += F; if T:|  return R"""
RESULTS = {
    "benefit": "F; F; (1.0 * T); N",
    "pairwise": "(1 / (1 + abs(F))); (1.0 * T); min(1, max(0, F))",
    "revise": "(1 / (1 + abs(F))); (1.0 * T); strategies[I % len(strategies)]",
}


class Writer:
    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.kind = list(HEADS)[seed % len(HEADS)]
        self.names = {letter: _options(text) for letter, text in ARGUMENTS[self.kind].items()}

    def body(self, result):
        lines = []
        for number in range(self.rng.randrange(4)):
            template = self.rng.choice(_options(STATEMENTS))
            text = self.expand(template.replace("|", "\n"), 2)
            for letter in set(re.findall(r"\b[fias]\b", template)):
                text = re.sub(rf"\b{letter}\b", f"{letter}{number}", text)
                self.names.setdefault(letter.upper(), []).extend([f"{letter}{number}"] * 2)
            lines.append(re.sub("(alias|other_name)", rf"\1_{number}", text))
        return "\n".join([*lines, self.expand(f"return {result}", 3)])

    def expand(self, text, depth):
        return re.sub(r"\b[FITNAMSKR]\b", lambda found: self.part(found[0], depth), text)

    def part(self, letter, depth):
        if letter == "R":
            return self.expand(self.rng.choice(_options(RESULTS[self.kind])), depth)
        if depth > 0 and self.rng.random() < 0.8:
            return self.expand(self.rng.choice(_options(PARTS[letter])), depth - (letter != "N"))
        is_named = letter in self.names and (letter not in LEAVES or self.rng.random() < 0.65)
        text = self.rng.choice(self.names[letter] if is_named else _options(LEAVES[letter]))
        return self.expand(f"({text})" if text[0] == "-" else text, 0)


def arguments(kind):
    """Whole numbers, halves and tenths put many comparisons exactly on their thresholds."""
    rng = np.random.default_rng(0)
    values = [0.0, 0.1, 0.3, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, *rng.uniform(0, 5, 5).tolist()]
    if kind == "benefit":
        return [(total, size) for total in values for size in (5, 9, 2)]
    if kind == "pairwise":
        return [(own - 1, other) for own in values for other in (0.0, 1.0, own - 1)]
    rows = [(rng.random(n), rng.normal(1, 2, n), rng.random(4)) for n in (2, 4, 5, 9, 20) * 3]
    return [tuple(it.round(digits) for it in row) for row in rows for digits in (0, 1, 17)]


def trial(seed):
    """Return a formula's text, how it fared, and what is wrong with it."""
    writer = Writer(seed)
    body = writer.body("F" if seed % 2 else "R")
    component = formula_from_text(body, writer.kind, FIELDS, BEFORE)
    if seed % 2:
        # Python's own results become thresholds, so that a wrong last bit changes the answer.
        python = InPython(component)
        results = (in_plain_python(python, it) for it in arguments(writer.kind))
        levels = [it for it in results if isinstance(it, float) and math.isfinite(it)]
        start, _, result = body.rpartition("return ")
        body = f"{start}return 1.0 * ({result} in LEVELS)"
        component = formula_from_text(
            body, writer.kind, FIELDS, f"{BEFORE}LEVELS = {(0.0, *levels)}"
        )
    try:
        found, left = differences(component, arguments(writer.kind), _is_close)
    except CompileError as compile_error:
        return body, "slow path", [str(compile_error)]
    if found:
        return body, "different", found
    return body, "partly in Python" if left else "compiled", []


def _is_close(value, expected, abs_tol):
    return math.isclose(value, expected, rel_tol=1e-9, abs_tol=abs_tol)


def _options(text):
    return [option.strip() for option in text.split(";")]


if __name__ == "__main__":
    outcomes = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        body, outcome, found = trial(seed)
        outcomes[outcome] += 1
        if found:
            print(f"--- seed {seed}: {outcome}\n{body}\n{found[0]}", flush=True)
    print(dict(outcomes))
