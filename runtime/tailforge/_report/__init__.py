"""Reports: one set of figures, shown as text, HTML, JSON or CSV."""
