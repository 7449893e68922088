"""Text, HTML, tables, plots and the archive, from plain arrays and names."""
