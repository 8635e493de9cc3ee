"""The HTML reports, and their plots."""

from mpf_actors.report import plots
from mpf_actors.report.run_page import write_report
from mpf_actors.report.studies.comparison_page import write_comparison_report
from mpf_actors.report.studies.fit_page import write_fit_report

__all__ = ["plots", "write_comparison_report", "write_fit_report", "write_report"]
