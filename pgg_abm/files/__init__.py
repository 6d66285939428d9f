"""Reading the files that users bring, and writing ours without losing any."""
