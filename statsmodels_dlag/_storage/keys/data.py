"""The saved keys of a regression's rows and times."""

from __future__ import annotations

from ..._data.mixed.aligned import Aligned
from ..._data.mixed.frames import HighFrequency
from ..._data.observations import Observations
from ..._data.time import Calendar, Timeline
from ..records import Converted, Record, each

CALENDAR = Record(
    Calendar,
    """kind like origin step anchor days base shift grace offset short beyond variants
    members freq spelling columns doubts_shift""",
)
# These are dicts of some of a calendar's fields.
_RULE = Converted(CALENDAR.by_key, CALENDAR.by_attribute)
CALENDAR.parts.update(beyond=_RULE, variants=each(_RULE))

TIMELINE = Record(Timeline, "calendar periods codes units", {"calendar": CALENDAR})

OBSERVATIONS = Record(
    Observations,
    "frame index=labels timeline keys positions empty is_merged",
    {"timeline": TIMELINE},
    take={"index": lambda rows: rows.index},
    unsaved="source",
)


def _times_only(aligned: Aligned) -> Observations:
    rows = aligned.source
    return Observations(
        rows.frame[[]], rows.index[:0], rows.timeline, {}, rows.positions[:0]
    )


ALIGNED = Record(
    Aligned,
    "source values codes periods frequency closed",
    {"source": OBSERVATIONS},
    take={"source": _times_only},
    unsaved="is_filled",
)

HIGH_FREQUENCY = Record(
    HighFrequency,
    "homes frames training",
    {"frames": each(OBSERVATIONS), "training": each(OBSERVATIONS)},
    take={"training": lambda x: None if x.training is x.frames else x.training},
    make=lambda homes, frames, training=None: HighFrequency(
        homes, frames, training or frames, frames
    ),
    unsaved="saved",
)
