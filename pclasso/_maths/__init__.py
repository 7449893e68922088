"""The objective's parts, on arrays: the design matrix, the families and the penalties."""
