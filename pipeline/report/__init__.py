"""Self-contained HTML pages."""

from beamtree.report.cell_page import render_report

__all__ = ["render_report"]
