"""The objective's parts, on arrays: the design, the families, the penalties and the scores."""
