"""Advice for compile errors: what to write in place of functions that are not compiled."""

_IN_A_LOOP = "Write it as a `for` loop, or as a list comprehension."
NAME_IS_NO_KEY = (
    "In a set or as a dict's key, a strategy never matches its name, even in plain Python."
)
_FOR_SETS = (
    f"Write a tuple, or use a list and test with `not in` before you append. {NAME_IS_NO_KEY}"
)
SET = f"A set is not compiled. {_FOR_SETS}"
_FOR_FUNCTIONS = {
    **dict.fromkeys(("statistics.mean", "statistics.fmean"), "Write np.mean of a list."),
    "statistics.median": "Write np.median of a list.",
    "statistics.pvariance": "Write np.var of a list.",
    "statistics.pstdev": "Write np.std of a list.",
    "statistics.variance": "For a list of n values, write np.var(values) * n / (n - 1).",
    "statistics.stdev": "For a list of n values, write np.std(values) * math.sqrt(n / (n - 1)).",
    "math.fsum": "Write sum(...) instead.",
    "math.prod": "Write np.prod of a list.",
    "builtins.print": "Leave it out. While you need it, choose the engine called 'agents'.",
    "builtins.tuple": "Write list(...).",
    "builtins.set": _FOR_SETS,
    "builtins.isinstance": "All players are of one class. Tell them apart by a field of state.",
    "builtins.getattr": "Write the attribute's name after a dot.",
    "builtins.next": "Write a `for` loop that ends with `break`.",
    **dict.fromkeys(("builtins.map", "builtins.filter", "functools.reduce"), _IN_A_LOOP),
    **dict.fromkeys(
        ("builtins.dict", "collections.Counter", "collections.defaultdict"),
        "Keep the numbers in a list or an array, and look them up by position.",
    ),
    **dict.fromkeys(("copy.copy", "copy.deepcopy"), "Write list(...), or np.array(...)."),
}
_FOR_MODULES = {"itertools": _IN_A_LOOP, "operator": "Write the operator, or a lambda."}

FOR_METHODS = {
    "sort": "Write values = sorted(values), with the same `key`, or np.sort(values) for an array.",
    "reverse": "Write values = values[::-1].",
    "count": (
        "Write sum(item == wanted for item in values). To count a strategy by its name, go over "
        "the players: sum(other.strategy == name for other in players)."
    ),
    "index": "Find the position with `for position, item in enumerate(values)`.",
    "remove": "For an item that occurs once, write [item for item in values if item != unwanted].",
    "pop": "Read values[-1], and then write values = values[:-1].",
    "fill": "Write values[:] = number.",
    "value": "A member of an IntEnum is a number already. Leave out `.value`.",
    "tolist": "Write list(values).",
}


def instead_of(function: object) -> str:
    """Say what to write in place of a function that is not compiled."""
    module, name = (getattr(function, part, "") or "" for part in ("__module__", "__name__"))
    general = "Write it with arithmetic and `math`, or tabulate it once and use np.interp."
    return _FOR_FUNCTIONS.get(f"{module}.{name}", _FOR_MODULES.get(module.lstrip("_"), general))


def for_exact_digits(function_name: str) -> str:
    """Say what to write for a function whose compiled version rounds otherwise."""
    if function_name.endswith("linspace"):
        return "Write start + step * np.arange(count)"
    if function_name.endswith(("dot", "@")):
        return "Write (a * b).sum()"
    if function_name.endswith("hypot"):
        return "Write np.hypot"
    if function_name.endswith("gamma"):
        return (
            "For a whole number n, gamma(n) is math.factorial(n - 1). For other numbers, tabulate "
            "the function and use np.interp"
        )
    return "Write it out with arithmetic"
