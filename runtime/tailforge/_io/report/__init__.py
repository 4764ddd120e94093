"""The figures of a report, and its forms as text, JSON, CSV, a workbook or a page."""
