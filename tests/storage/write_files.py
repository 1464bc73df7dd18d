"""
``python -m tests.storage.write_files`` records the current format in ``tests/saved``.

Run it once, when a new format is final. It refuses to replace any file.
"""

import runpy
import sys
from collections import defaultdict
from pathlib import Path

import statsmodels_dlag as dl
from statsmodels_dlag._storage.migrations import FORMAT_VERSION
from statsmodels_dlag._storage.records import KINDS, OneOf, Record, each

TESTS = Path(__file__).parents[1]
FOLDER = TESTS / "saved"
KEYS = Path(__file__).with_name("keys.txt")


def records(codec=KINDS, name=""):
    """Each record below a codec, with the saved name under which it stands."""
    if isinstance(codec, each):
        yield from records(codec.part, name)
    elif isinstance(codec, OneOf):
        for kind, record in codec.records.items():
            if codec not in record.parts.values() or codec is KINDS:
                yield from records(record, kind if codec is KINDS else f"{name}/{kind}")
            else:  # It holds another of its own kind.
                yield f"{name}/{kind}", record
    elif isinstance(codec, Record):
        yield name, codec
        for key, part in codec.parts.items():
            if getattr(part, "part", part) is not KINDS:
                yield from records(part, key)


def saved_keys():
    """The keys under each saved name. No name of a private class or field is here."""
    keys = defaultdict(set)
    for name, record in records():
        keys[name].update(record.attributes)
    return keys


def write_keys():
    lines = (
        f"{name}: {' '.join(sorted(keys))}\n" for name, keys in saved_keys().items()
    )
    KEYS.write_text("".join(sorted(lines)))


def write_files():
    ending = f"_{FORMAT_VERSION}.pickle"
    if any(FOLDER.glob(f"*{ending}")):
        sys.exit(f"{FOLDER} already has files of format {FORMAT_VERSION}.")
    for script in sorted(TESTS.glob("*/saved_fits.py")):
        runpy.run_path(str(script), run_name="__main__")
    # What no script makes afresh is carried over from its newest file.
    for old in sorted(FOLDER.glob("*.pickle"), reverse=True):
        if not (new := FOLDER / (old.stem.rpartition("_")[0] + ending)).exists():
            dl.load(old).save(new)


if __name__ == "__main__":
    write_files()
    write_keys()
