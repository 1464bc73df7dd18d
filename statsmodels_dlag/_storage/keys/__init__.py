"""
The saved keys of every class, from the data up to the public objects.

A field that is renamed keeps its key, as ``key=attribute``. A new field with a default
needs only a new key. Any other change needs a step in `migrations`.
"""

from ..records import KINDS
from . import families, regressions

KINDS.records.update(regressions.KINDS | families.KINDS)
