"""What users bring, turned into checked arrays and typed options."""
