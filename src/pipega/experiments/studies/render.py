"""Stage 5: draw each study's figures, and put everything on one page."""

from pathlib import Path
from typing import Any

from pipega.experiments.statistics.findings import VERDICTS
from pipega.io.output import read_json, write_bytes
from pipega.report.pages import data_uri, fill

_MEDIA = {".svg": "image/svg+xml", ".png": "image/png"}


def _file(folder: str, figure: dict[str, Any]) -> Path:
    return Path(folder, figure["name"] + (".svg" if figure["kind"] == "map" else ".png"))


def render_figures(findings: str, folder: str) -> None:
    # Imported here, since `render_index` needs none of them.
    import pandas as pd

    from pipega.report.maps import draw_map
    from pipega.report.plots import draw

    Path(folder).mkdir(parents=True, exist_ok=True)
    for figure in read_json(Path(findings))["figures"]:
        if figure["kind"] == "map":
            content = draw_map(figure["data"]).encode()
        else:
            content = draw(figure["kind"], pd.DataFrame(**figure["data"]), **figure["options"])
        write_bytes(_file(folder, figure), content)


def render_index(findings: list[str], folders: list[str], output: str) -> None:
    studies = [read_json(Path(path)) for path in findings]
    for study, folder in zip(studies, folders, strict=True):
        for figure in study["figures"]:
            path = _file(folder, figure)
            figure["uri"] = data_uri(path.read_bytes(), _MEDIA[path.suffix])
    write_bytes(Path(output), fill("index.html", studies=studies, verdicts=VERDICTS).encode())
