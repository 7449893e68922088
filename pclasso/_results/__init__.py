"""The result classes that users get back."""
