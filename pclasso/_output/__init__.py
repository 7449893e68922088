"""Text, HTML, tables and plots, made from plain arrays and names."""
