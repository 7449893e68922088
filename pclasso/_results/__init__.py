"""What users get back, and its saved form."""
