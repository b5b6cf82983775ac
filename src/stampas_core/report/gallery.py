"""The figures of one report: as files for a paper, and as pictures inside the page."""

import base64
import io
import re
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from stampas_core.atomic import write_atomically

PAGE_BUDGET = 15_000_000  # bytes of pictures in the page; further figures are only linked
OUR_FILES = re.compile(r"(spectra|timeline|significance-\w+|(candidate|background|sensitivity)-\d+)\.(png|pdf)")


@dataclass(frozen=True)
class Picture:
    name: str
    source: str  # a data URI, or nothing if the page is full


def render(figure: Figure, kind: str) -> bytes:
    """The same figure gives the same bytes: no date is written."""
    content = io.BytesIO()
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    figure.savefig(content, format=kind, metadata=undated, dpi="figure" if kind == "png" else 200)
    return content.getvalue()


class Gallery:
    def __init__(self, folder: Path) -> None:
        self._folder, self._names, self._room = folder, set[str](), PAGE_BUDGET

    def add(self, name: str, figure: Figure) -> Picture:
        png = render(figure, "png")
        write_atomically(self._folder / f"{name}.png", png)
        write_atomically(self._folder / f"{name}.pdf", render(figure, "pdf"))
        self._names.add(name)
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        if len(source) > self._room:
            return Picture(name, "")
        self._room -= len(source)
        return Picture(name, source)

    def remove_others(self) -> None:
        """Remove the figures that only an earlier report made. A user's own files stay."""
        for path in self._folder.iterdir():
            if OUR_FILES.fullmatch(path.name) and path.stem not in self._names:
                path.unlink()
