"""Pictures of tall maps, and of names in any script."""

import io
import itertools
import warnings

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from support.scenario_files import ON_ROUTES, load, route_file, write_routes

from safe_switch.reports.check_pictures import bounds_figure


def figure_of(scenario):
    return bounds_figure(scenario, np.ones(len(scenario.problem.prior.states)))


def test_a_tall_world_fills_the_width_and_no_label_hides_another(tmp_path):
    points = {1: (0, 0), 2: (0.5, 0), 3: (1, 0), 4: (1.5, 0), 5: (10, 0), 6: (10, 60)}
    write_routes(tmp_path, route_file(points, list(itertools.pairwise(points))))
    regions = "regions={Charging_dock: [1], Loading_bay: [2], Pharmacy: [3], Far: [4]}"
    figure = figure_of(load(tmp_path, ON_ROUTES, regions))
    canvas, axes = FigureCanvasAgg(figure), figure.axes[0]
    canvas.draw()
    assert axes.get_position().width > 0.7
    shown = [text for text in axes.texts if text.get_visible()]
    assert {"Charging_dock", "Loading_bay", "Pharmacy", "Far"} <= {t.get_text() for t in shown}
    boxes = [Text.get_window_extent(text, canvas.get_renderer()) for text in shown]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def write_font(path, letter):
    """A font of one letter, which is a triangle."""
    pen, builder = TTGlyphPen(None), FontBuilder(1000, isTTF=True)
    pen.moveTo((0, 0))
    pen.lineTo((500, 800))
    pen.lineTo((1000, 0))
    pen.closePath()
    builder.setupGlyphOrder([".notdef", "a"])
    builder.setupCharacterMap({ord(letter): "a"})
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "a": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (1000, 0), "a": (1000, 0)})
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangle", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)


@pytest.mark.parametrize(("name", "installed"), [("倉", True), ("庫", False)])
def test_a_name_gets_a_font_that_has_it_or_one_note(tmp_path, monkeypatch, caplog, name, installed):
    write_font(tmp_path / "a.ttf", "倉")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(tmp_path / "a.ttf")])
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    write_routes(tmp_path, route_file({1: (0, 0), 2: (5, 0)}, [(1, 2)]))
    figure = figure_of(load(tmp_path, ON_ROUTES.replace("Far", name)))
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        for _ in range(1 if installed else 2):
            figure.savefig(io.BytesIO(), dpi=30)
    (label,) = (text for text in figure.axes[0].texts if text.get_text() == name)
    assert (label.get_fontfamily()[0] == "Triangle") == installed
    assert [f"no installed font has the letters {name}" in m for m in caplog.messages] == (
        [] if installed else [True]
    )
