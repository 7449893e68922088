"""Read gene sets from files and data frames."""
