"""The HTML reports, and their plots."""

from mpf_actors.report import plots
from mpf_actors.report.comparison_page import write_comparison_report
from mpf_actors.report.run_page import write_report

__all__ = ["plots", "write_comparison_report", "write_report"]
