"""Recognise other programs' spellings in a formula that failed, and give ours."""

import keyword
import re
from collections.abc import Callable, Collection, Mapping

_NAME = r"[^\W\d]\w*"
_START = r"(?<![\w.])"
Advice = Callable[..., str]


def _shifted(name: str, lag: int) -> str:
    if lag <= 0:
        return f"{name}.shift({lag})" if lag else name
    return f"lags({name}, {lag}, start={lag}) or {name}.shift({lag})"


def _window(name: str, first: int, last: int) -> str:
    first, last = sorted((first, last))
    return f"lags({name}, {last}{f', start={first}' if first else ''})"


def _eviews(name: str, first: str, last: str | None) -> str:
    if last is None:
        return _shifted(name, -int(first))
    return _window(name, -int(first), -int(last))


def _stata(operators: str, name: str) -> str:
    code = name
    for letter, digits in re.findall(r"([A-Z])(\d*)", operators.upper())[::-1]:
        count = int(digits or 1)
        code += {
            "L": f".shift({count})",
            "F": f".shift({-count})",
            "D": ".diff()" * min(count, 9),
            "S": f".diff({count})",
        }[letter]
    if lag := re.fullmatch(r"[Ll](\d*)", operators):
        return _shifted(name, int(lag[1] or 1))
    return code


def _lag_call(name: str, first: str | None, last: str | None) -> str:
    if last is None:
        return _shifted(name, int(first or 1))
    return _window(name, int(first or 1), int(last))


# Patterns with our spelling. The group "x" is a column, and "op" the other operator.
_SPELLINGS: list[tuple[str, Advice]] = [
    (rf"(?P<x>{_NAME})\(\s*([-+]?\d+)(?:\s+to\s+([-+]?\d+))?\s*\)", _eviews),
    (
        rf"(?P<x>{_NAME})\[\s*(?:t\s*)?(-\s*\d+)\s*\]",
        lambda x, k: _eviews(x, k.replace(" ", ""), None),
    ),
    (
        rf"(?P<op>[Ll])\((\d+)/(\d+)\)\.(?P<x>{_NAME})",
        lambda _, a, b, x: _window(x, int(a), int(b)),
    ),
    (rf"(?P<op>(?:[LFDSlfds]\d*)+)\.(?P<x>{_NAME})", _stata),
    (rf"(?P<x>{_NAME})\.L(\d+)\b", lambda x, k: _shifted(x, int(k))),
    (rf"(?P<x>{_NAME})\.lag\(\s*(\d*)\s*\)", lambda x, k: _shifted(x, int(k or 1))),
    (rf"(?P<x>{_NAME})\{{(\d+)(?:\s+to\s+(\d+))?\}}", _lag_call),
    (rf"(?P<x>{_NAME})\s*\^\s*(\d+)", lambda x, k: f"I({x} ** {k})"),
    (rf"(?P<op>i)\.(?P<x>{_NAME})", lambda _, x: f"C({x})"),
    (
        rf"(?P<op>L|lag|Lag|l|shift)\(\s*(?P<x>{_NAME})\s*(?:,\s*(?:[kn]\s*=\s*)?(-?\d+)(?::(\d+))?\s*)?\)",
        lambda _, *rest: _lag_call(*rest),
    ),
    (
        rf"(?P<op>F|f|lead)\(\s*(?P<x>{_NAME})\s*(?:,\s*(\d+)\s*)?\)",
        lambda _, x, k: _shifted(x, -int(k or 1)),
    ),
    (rf"lags\(\s*(?P<x>{_NAME})\s*,\s*(-?\d+):(\d+)\s*\)", _lag_call),
    (
        rf"(?:lags|L)\(\s*(?P<x>{_NAME})\s*,\s*c\(([-\d,\s]+)\)\s*\)",
        lambda x, listed: f"lags({x}, [{listed}])",
    ),
    (
        rf"(?P<op>d|D|diff)\(\s*(?P<x>{_NAME})\s*(?:,\s*(\d+)\s*)?\)",
        lambda _, x, k: f"{x}.diff({k or ''})",
    ),
    (rf"(?P<op>dlog)\(\s*(?P<x>{_NAME})\s*\)", lambda _, x: f"np.log({x}).diff()"),
    (rf"(?P<op>log|exp|sqrt)\(\s*(?P<x>{_NAME})\s*\)", lambda f, x: f"np.{f}({x})"),
    (rf"(?P<op>factor|as\.factor)\(\s*(?P<x>{_NAME})\s*\)", lambda _, x: f"C({x})"),
    (
        rf"(?P<op>pdl|PDL)\(\s*(?P<x>{_NAME})\s*,\s*(\d+)\s*,\s*(\d+)\s*\)",
        lambda _, x, n, d: f"almon({x}, {n}, {d})",
    ),
]
# Terms of other programs that are no part of a formula here.
_ELSEWHERE = {
    "@trend": "a column that counts the periods",
    "offset": "GeneralizedLag's offset= or exposure=",
    "cbind": "the share of successes, with the trials as GeneralizedLag's weights=,",
}


def _needs_quoting(name: object) -> bool:
    """Whether a column's name is one that Python or patsy reads as something else."""
    if not isinstance(name, str) or not re.search(r"[^\W\d]", name):
        return False
    is_number = name.lower() in ("inf", "infinity", "nan")
    return is_number or keyword.iskeyword(name) or not name.isidentifier()


def translation(
    formula: str, columns: Collection[object], defined: Mapping[str, object]
) -> str:
    """
    Say how to write what a formula spells as Stata, EViews, gretl or R would.

    The text is empty if it has nothing of the kind. A name in `defined` is the user's
    own, and is left alone, unless it is only a number or a text, as in ``L = 4``.
    """
    found = {text: f"Q({text[1:-1]!r})" for text in re.findall(r"`[^`]+`", formula)}
    for name in filter(_needs_quoting, columns):
        if re.search(rf"(?<![\w.'\"`]){re.escape(str(name))}(?![\w'\"`])", formula):
            found[str(name)] = f"Q({name!r})"
    for pattern, advice in _SPELLINGS:
        for match in re.finditer(_START + pattern, formula):
            operator = match.groupdict().get("op")
            foreign = isinstance(defined.get(operator or "", 0), int | float | str)
            if match["x"] in columns and foreign:
                found[match[0]] = advice(*match.groups())
    for match in re.finditer(_START + r"(ar|ma)\((\d+)\)", formula, re.IGNORECASE):
        if match[1] not in defined and match[1] not in columns:
            found[match[0]] = f"from_formula(..., {match[1].lower()}=[{match[2]}])"
    for name, ours in _ELSEWHERE.items():
        is_users = name in defined or name in columns
        if not is_users and re.search(rf"{_START}{name}\b", formula):
            found[name] = ours
    return " ".join(f"Write {ours} for {theirs}." for theirs, ours in found.items())
