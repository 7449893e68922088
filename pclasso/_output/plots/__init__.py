"""Figures, from plain arrays. Each function draws on the axes it is given, or on new ones."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError("Plots need matplotlib: install pclasso's 'plot' extra.") from error
