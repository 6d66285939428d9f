"""A model's settings, and their way from and to flat keywords."""
