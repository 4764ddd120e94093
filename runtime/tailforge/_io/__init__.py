"""The way in and out: model files, formulas, reports and the command line."""
