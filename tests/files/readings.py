"""Writing a small network file, and reading it back as plain lists."""

from itertools import pairwise

from support import write_file

from pgg_abm.files.networks import read_population
from pgg_abm.files.networks.read_as import words_of


def write(content, name="file.txt"):
    """A slash between spaces is a line break."""
    return write_file(name, content.replace(" / ", "\n") if isinstance(content, str) else content)


def read(content, read_as="", name="file.txt", reader=read_population):
    return reader(write(content, name), words_of(read_as))


def links(reading):
    return [tuple(ends) for ends in reading.nodes.names[reading.edges].tolist()]


def weights(reading):
    return dict(zip(links(reading), reading.weights.tolist(), strict=True))


def groups(reading):
    names = reading.nodes.names[reading.members].tolist()
    return [names[start:end] for start, end in pairwise(reading.first)]
