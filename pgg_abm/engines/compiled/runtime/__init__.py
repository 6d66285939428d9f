"""What a run needs beside its passes: arrays, the table of payoffs, threads and the step loop."""
