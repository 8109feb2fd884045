"""The figure that every picture is drawn on."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from matplotlib import figure

from safe_switch.files import replacing
from safe_switch.reports.fonts import lettered


class Figure(figure.Figure):
    """Matplotlib's, but with fonts for any script, and saved whole or not at all."""

    def tight_layout(self, **options: Any) -> None:
        with lettered(self):
            super().tight_layout(**options)

    def savefig(self, fname: Any, **options: Any) -> None:
        with lettered(self):
            if isinstance(fname, str | Path):
                with replacing(Path(fname)) as draft:
                    super().savefig(draft, **options)
            else:
                super().savefig(fname, **options)
