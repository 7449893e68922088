"""Gene sets, from the files and tables that people keep them in."""
