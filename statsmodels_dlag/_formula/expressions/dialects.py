"""Recognise other programs' spellings in a formula that failed, and give ours."""

import keyword
import re
from collections.abc import Callable, Collection, Mapping
from functools import partial

_X = r"(?P<x>[^\W\d]\w*)"
_START = r"(?<![\w.])"


def _lags(name: str, first: str | None, last: str | None = None, sign: int = 1) -> str:
    """Our spelling of a lag, by default the first, or of a run of lags."""
    lag = sign * int((first or "1").replace(" ", ""))
    if last is not None:
        start, end = sorted((lag, sign * int(last)))
        return f"lags({name}, {end}{f', start={start}' if start else ''})"
    if lag <= 0:
        return f"{name}.shift({lag})" if lag else name
    return f"lags({name}, {lag}, start={lag}) or {name}.shift({lag})"


_leads = partial(_lags, sign=-1)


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
        return _lags(name, lag[1])
    return code


# Patterns with our spelling. The group "x" is a column, and "op" the other operator.
# A space stands for any white space, or none.
_SPELLINGS: dict[str, Callable[..., str]] = {
    rf"{_X}\( ([-+]?\d+)(?:\s+to\s+([-+]?\d+))? \)": _leads,
    rf"{_X}\[ (?:t )?(- \d+) \]": _leads,
    rf"(?P<op>[Ll])\((\d+)/(\d+)\)\.{_X}": lambda _, a, b, x: _lags(x, a, b),
    rf"(?P<op>(?:[LFDSlfds]\d*)+)\.{_X}": _stata,
    rf"{_X}\.L(\d+)\b": _lags,
    rf"{_X}\.lag\( (\d*) \)": _lags,
    rf"{_X}\{{(\d+)(?:\s+to\s+(\d+))?\}}": _lags,
    rf"{_X} \^ (\d+)": lambda x, k: f"I({x} ** {k})",
    rf"(?P<op>i)\.{_X}": lambda _, x: f"C({x})",
    rf"(?P<op>L|lag|Lag|l|shift)\( {_X} (?:, (?:[kn] = )?(-?\d+)(?::(\d+))? )?\)": (
        lambda _, *rest: _lags(*rest)
    ),
    rf"(?P<op>F|f|lead)\( {_X} (?:, (\d+) )?\)": lambda _, x, k: _leads(x, k),
    rf"lags\( {_X} , (-?\d+):(\d+) \)": _lags,
    rf"(?:lags|L)\( {_X} , c\(([-\d,\s]+)\) \)": lambda x, k: f"lags({x}, [{k}])",
    rf"(?P<op>d|D|diff)\( {_X} (?:, (\d+) )?\)": lambda _, x, k: f"{x}.diff({k or ''})",
    rf"(?P<op>dlog)\( {_X} \)": lambda _, x: f"np.log({x}).diff()",
    rf"(?P<op>log|exp|sqrt)\( {_X} \)": lambda f, x: f"np.{f}({x})",
    rf"(?P<op>factor|as\.factor)\( {_X} \)": lambda _, x: f"C({x})",
    rf"(?P<op>pdl|PDL)\( {_X} , (\d+) , (\d+) \)": "almon({1}, {2}, {3})".format,
}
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
    for pattern, advice in _SPELLINGS.items():
        for match in re.finditer(_START + pattern.replace(" ", r"\s*"), formula):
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
