"""How the injections are cut into jobs, and named on disk."""

import hashlib
import re

from stampas_core.settings.model import Injected, Settings


def waveforms_by_slug(settings: Settings) -> dict[str, Injected]:
    """Each injected waveform, under a name that is safe in paths and shell commands."""
    return {
        f"{re.sub(r'[^A-Za-z0-9]+', '-', model.label)[:40].strip('-')}_{hashlib.sha256(model.label.encode()).hexdigest()[:8]}": model
        for model in (settings.injections.waveforms if settings.injections else [])
    }


def batches(settings: Settings) -> dict[int, range]:
    """The injections of each job, by the first one's number."""
    numbers, size = range(settings.injections.count if settings.injections else 0), settings.jobs.windows
    return {first: numbers[first : first + size] for first in numbers[::size]}
