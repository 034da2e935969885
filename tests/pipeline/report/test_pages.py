from html import unescape
from pathlib import Path

from beamtree.report.cell_page import render_report


def test_the_report_names_every_setting_but_no_folder(town):
    page = render_report(town, back_link="../../report.html", heat_pixels=0)
    assert 'href="../../report.html"' in page
    assert all(f"<dt>{key}</dt>" in page for key, value in town.scenario.radio if value is not None)
    layer = Path(town.scenario.buildings.file)
    assert layer.name in page
    assert str(layer.parent) not in page


def test_a_notebook_shows_the_answer(town):
    html, capacity = town._repr_html_(), f"{town.capacity_mbps:,.0f} Mbit/s"
    assert "<img" not in html
    assert town.scenario.site.name in unescape(html)
    assert capacity in html
    assert capacity in repr(town)
