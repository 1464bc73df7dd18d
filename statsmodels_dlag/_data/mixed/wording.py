"""What a reader must be told about the lags of high-frequency regressors."""

from collections.abc import Iterator, Mapping

from .aligned import Frequency


def plural(unit: str) -> str:
    """``"months"``, or ``"periods (every 5 minutes)"``."""
    word, bracket, rest = unit.partition(" (")
    return f"{word}s{bracket}{rest}"


def unit_notes(frequencies: Mapping[str, Frequency], figure: str) -> list[str]:
    """The units of a figure for each high-frequency regressor."""
    return [
        f"{name} per unit in every {unit}"
        if figure == "long_run_response"
        else f"{name} in {plural(unit)}"
        for name, (unit, *_) in frequencies.items()
    ]


def uneven_feedback(name: str, frequency: Frequency) -> str:
    """Why the multipliers through lags of the response are only an average."""
    unit, ratio, *_ = frequency
    return (
        f"The number of {plural(unit)} in a period varies, so the multipliers of "
        f"{name} through the lags of the response vary too. They and the mean and "
        f"median lag are those of an average period, of {ratio:.4g} {plural(unit)}."
    )


def frequency_labels(frequencies: Mapping[str, Frequency]) -> Iterator[str]:
    """The summary's labels, with one for the regressors that share a calendar."""
    for frequency in dict.fromkeys(frequencies.values()):
        names = " and ".join(n for n, each in frequencies.items() if each == frequency)
        unit, _, _, example = frequency
        yield (
            f"Lags of {names}: {plural(unit)}, from the last in the response's period, "
            f"such as {example}. Long run: of a rise of 1 in every {unit}."
        )
