"""Every finder. A stored candidate names its finder by its place in this list, so add new ones at the end."""

from stampas_core.finders import boxes, burstegard, ribbons, tracks
from stampas_core.finders.curves import finder as curves

FINDERS = [burstegard.FINDER, tracks.FINDER, boxes.FINDER, curves.FINDER, ribbons.FINDER]
