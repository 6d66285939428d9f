"""Readers for the files that users bring, and writers that never leave half a file behind."""
