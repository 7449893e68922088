"""Convert the user's data and options into checked arrays and typed options."""
