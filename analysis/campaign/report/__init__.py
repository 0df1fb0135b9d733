"""A campaign as one self-contained HTML page and one CSV."""

from .page import write_report as write_report
