"""The presets: defaults for the keys in which the searches differ."""

from typing import Any

DEFAULT_PRESET = "deep"

PRESETS: dict[str, dict[str, dict[str, Any]]] = {
    "deep": {
        "maps": {"psd": "local"},
        "clusters": {"min_pixels": 60},
        "tracks": {"enabled": True},
        "curves": {"enabled": True},
        "ribbons": {"enabled": True},
        "boxes": {"enabled": True},
        "coherent": {"statistic": "likelihood", "rveto": None},
    },
    "paper-time-average": {
        "maps": {"psd": "time-average"},
        "tracks": {"enabled": False},
        "curves": {"enabled": False},
        "ribbons": {"enabled": False},
        "boxes": {"enabled": False},
        "coherent": {"statistic": "p_lambda", "rveto": 4},
    },
    "paper-frequency-median": {
        "maps": {"psd": "frequency-median"},
        "tracks": {"enabled": False},
        "curves": {"enabled": False},
        "ribbons": {"enabled": False},
        "boxes": {"enabled": False},
        "coherent": {"statistic": "p_lambda", "rveto": None},
    },
}
