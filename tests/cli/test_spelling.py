"""A message spells a setting as the user typed it: as a keyword, a flag or a key of a file."""

import re

import click
import pytest
from support import write_file

from pgg_abm import InputError, PublicGoodsModel, find_boundary, fixation, theory
from pgg_abm.cli import command
from pgg_abm.spelling import spelled, spelling_for


@pytest.mark.parametrize(
    ("value", "keyword", "flag", "key"),
    [
        (0.5, "read_as=0.5", "--read-as 0.5", "read_as = 0.5"),
        (2.0, "read_as=2.0", "--read-as 2", "read_as = 2.0"),
        ("a b", "read_as='a b'", "--read-as 'a b'", 'read_as = "a b"'),
        ((1.0, 0.5), "read_as=(1.0, 0.5)", "--read-as 1,0.5", "read_as = [1.0, 0.5]"),
        (True, "read_as=True", "--read-as", "read_as = true"),
        (False, "read_as=False", "--read-as false", "read_as = false"),
    ],
)
def test_each_place_has_its_spelling(value, keyword, flag, key):
    with spelling_for(["read_as"]):
        assert spelled("read_as", value) == flag
    with spelling_for([]):
        assert spelled("read_as", value) == key
    assert spelled("read_as", value) == keyword


def test_a_refusal_follows_the_value_to_its_source(cli):
    write_file("bad.toml", "[model]\nmutation_rate = 2")
    write_file("good.toml", "[model]\nmutation_rate = 0")
    assert "--mutation-rate 2 is" in cli("run", "--mutation-rate", 2).err
    assert "--mutation-rate 2 is" in cli("run", "good.toml", "--mutation-rate", 2).err
    assert "mutation_rate = 2 is" in cli("run", "bad.toml").err
    assert "mutation_rate = 2 is" in cli("sweep", "bad.toml", "--dry-run").err
    with pytest.raises(InputError, match="mutation_rate=2 is"):
        PublicGoodsModel(mutation_rate=2)


@pytest.mark.parametrize(
    ("call", "arguments", "in_python", "in_a_command"),
    [
        (
            lambda: fixation(0.5, 0.5),
            "fixation --mutant 0.5 --resident 0.5",
            "set benefit=0 and cost=0",
            "set --benefit 0 and --cost 0",
        ),
        (
            lambda: find_boundary("study.toml", "out", "cost", 0, 1, precision=1e-09),
            "boundary study.toml --along cost 0 1 --precision 1e-9 --out out",
            "precision=1e-09 is",
            "--precision 1e-09 is",
        ),
        (
            lambda: PublicGoodsModel(update_rule="birth-death", schedule="synchronous"),
            "run --update-rule birth-death --schedule synchronous",
            "Use schedule='asynchronous'",
            "Use --schedule asynchronous",
        ),
        (
            lambda: theory.critical_synergy(topology="scale-free"),
            "predict --game classic --topology scale-free",
            "Give rng.",
            "Give --seed.",
        ),
    ],
)
def test_advice_is_spelled_for_its_place(cli, call, arguments, in_python, in_a_command):
    write_file("study.toml", "steps = 1")
    with pytest.raises(InputError, match=in_python):
        call()
    result = cli(*arguments.split())
    assert in_a_command in result.out + result.err


@pytest.mark.parametrize("name", command.commands)
def test_help_explains_every_flag_and_has_an_example_that_parses(name):
    subcommand = command.commands[name]
    flags = [it for it in subcommand.params if isinstance(it, click.Option)]
    assert [flag.name for flag in flags if not flag.help] == []
    write_file("mine.py", "")
    [example] = re.findall(rf"pgg-abm {name} (.+)", subcommand.help)
    subcommand.make_context(name, example.split())
