"""Studies of many runs, which resume after a crash and spread over processes or a cluster."""
