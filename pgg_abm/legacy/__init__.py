"""All that exists only for the programs and files of earlier releases.

Today's code calls into this package, which imports none of it.
"""
