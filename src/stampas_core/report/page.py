"""The job that writes report.html, its figures and candidates.csv."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from stampas_core import layout
from stampas_core.atomic import write_atomically
from stampas_core.data.plan import Plan
from stampas_core.locations import RESOURCES
from stampas_core.report import provenance, wording
from stampas_core.report.checks import run_checks, verdict
from stampas_core.report.data_figures import spectra_figure, timeline_figure
from stampas_core.report.event_figure import event_figure
from stampas_core.report.gallery import Gallery, Picture
from stampas_core.report.health import Health
from stampas_core.report.marks import Mark
from stampas_core.report.results import LOUD_TAIL, MOST_TRIGGERS, Results
from stampas_core.report.scene import NEARBY, gather_scene
from stampas_core.report.sensitivity import Study, sensitivity_figure
from stampas_core.report.significance import significance_figure
from stampas_core.report.style import house_style
from stampas_core.significance.far import CONFIDENT
from stampas_core.significance.summary import write_summary
from stampas_core.storage import write_csv

LISTED = 10  # rows in a table of events
DRAWN_CANDIDATES = (3, 10)  # at least, and at most where more are confident
DRAWN_BACKGROUND, DRAWN_NETWORKS = 2, 4


@dataclass(frozen=True)
class Event:
    """A trigger with its figure."""

    trigger: np.void
    picture: Picture
    resolution: float
    marks: list[Mark]
    outlasts_view: bool


def write_report(plan: Plan, folder: Path) -> None:
    summary = write_summary(plan, folder)
    _set_aside_outdated(plan, folder)
    results, gallery = Results.read(plan, folder), Gallery(folder / layout.FIGURES)
    if results.zero_lag:
        _write_candidates(results.zero_lag.triggers, folder / layout.CANDIDATES)
    healths = [Health.read(plan, folder, detector) for detector in plan.detectors]
    study = Study.read(results, folder) if plan.settings.injections else None
    with house_style():
        figures = _draw_overviews(results, healths, study, gallery) | _draw_events(results, folder, gallery)
    gallery.remove_others()
    page = _template().render(
        figures,
        plan=plan,
        settings=plan.settings,
        summary=summary,
        results=results,
        zero_lag=results.zero_lag,
        healths=healths,
        study=study,
        verdict=verdict(results),
        checks=run_checks(results, healths),
        usages=provenance.read_usage(plan.settings, folder),
        versions=provenance.versions(),
        config=provenance.config_text(plan.settings),
    )
    write_atomically(folder / layout.REPORT, page)


def _set_aside_outdated(plan: Plan, folder: Path) -> None:
    """Results that an earlier run left, and that these settings do not make, must not pass for this run's."""
    zero_lag = [layout.TRIGGERS, layout.CANDIDATES] * plan.settings.blind
    injections = [layout.EFFICIENCY, layout.EFFICIENCY_CURVES, layout.INJECTIONS] * (not plan.settings.injections)
    for path in (folder / name for name in zero_lag + injections):
        if path.exists():
            (folder / layout.OUTDATED).mkdir(exist_ok=True)
            path.replace(folder / layout.OUTDATED / path.name)


def _write_candidates(triggers: np.ndarray, path: Path) -> None:
    names = triggers.dtype.names or ()
    columns = [name for name in names if name not in ("lag", "minilag", "rveto", "time_veto")]
    rows = ({"rank": rank, **dict(zip(names, row, strict=True))} for rank, row in enumerate(triggers, 1))
    write_csv(path, ["rank", *columns], rows)


def _draw_overviews(results: Results, healths: list[Health], study: Study | None, gallery: Gallery) -> dict[str, Any]:
    return {
        "significance": [
            gallery.add(f"significance-{network.name}", significance_figure(results, network))
            for network in results.networks[:DRAWN_NETWORKS]
        ],
        "spectra": gallery.add("spectra", spectra_figure(results.plan, healths)),
        "timeline": gallery.add("timeline", timeline_figure(results.plan, healths)),
        "sensitivity": [
            gallery.add(f"sensitivity-{index}", sensitivity_figure(study, group))
            for index, group in enumerate(study.groups, 1)
        ]
        if study
        else [],
    }


def _draw_events(results: Results, folder: Path, gallery: Gallery) -> dict[str, Any]:
    def draw(name: str, trigger: np.void) -> Event:
        scene = gather_scene(results.plan, folder, trigger)
        first, last = np.add(scene.view.times, trigger["window"])
        picture = gallery.add(name, event_figure(results.plan, scene))
        resolution = results.plan.settings.resolutions[scene.view.layer]
        return Event(trigger, picture, resolution, scene.marks, trigger["start"] < first or trigger["end"] > last)

    zero_lag, background = results.zero_lag, results.loudest_background(LISTED)
    loudest: np.ndarray = (
        zero_lag.triggers[: np.clip(len(zero_lag.confident), *DRAWN_CANDIDATES)] if zero_lag else np.empty(0)
    )
    return {
        "candidates": [draw(f"candidate-{rank}", trigger) for rank, trigger in enumerate(loudest, 1)],
        "background": background,
        "slid": [
            draw(f"background-{rank}", event.trigger) for rank, event in enumerate(background[:DRAWN_BACKGROUND], 1)
        ],
    }


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(RESOURCES / "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (wording.number, wording.duration, wording.percent, wording.counted, wording.utc, wording.shortened)
    environment.filters.update(
        {function.__name__: function for function in filters}, band=wording.band, finite=np.isfinite
    )
    environment.globals.update(
        CONFIDENT=CONFIDENT, LISTED=LISTED, LOUD_TAIL=LOUD_TAIL, MOST_TRIGGERS=MOST_TRIGGERS, NEARBY=NEARBY
    )
    return environment.get_template("page.html")
