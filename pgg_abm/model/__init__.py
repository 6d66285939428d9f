"""The Mesa model, with its recording and its checkpoints."""
