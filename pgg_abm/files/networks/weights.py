"""The weights of a file's links: kept, given up or refused, as `read_as` says."""

import numpy as np

from pgg_abm.errors import counted, show
from pgg_abm.files.networks.link_codes import link_codes
from pgg_abm.files.networks.listing import Choice, Listing, NetworkFile, WeightColumn, first_on
from pgg_abm.files.networks.read_as import as_word

_MOST_CHOICES = 4


def settle_weights(
    listing: Listing, file: NetworkFile, is_loop: np.ndarray, also_needed: tuple[str, ...]
) -> np.ndarray | None:
    """Return a weight for each link of the simple graph, if the user has asked for weights.

    `also_needed` has the words that the links' directions need, so that advice can include them.
    """
    columns = listing.weight_columns
    varying = [column for column in columns if ((column.values != 1) & ~is_loop).any()]
    if "weighted" in file.read_as:
        return _kept_weights(listing, file, is_loop, also_needed)
    if varying and "unweighted" not in file.read_as:
        link = int(((varying[0].values != 1) & ~is_loop).argmax())
        value = varying[0].values[link]
        weight = "a weight that is not a number" if np.isnan(value) else f"the weight {value:g}"
        raise file.ambiguity(
            listing.line_of(link),
            f"{listing.link(link)} has {weight}.",
            choices=_choices(listing, file, also_needed),
        )
    if varying:
        listing.notes.append("ignored the weights")
    return None


def _choices(listing: Listing, file: NetworkFile, also_needed: tuple[str, ...]) -> list[Choice]:
    """Return the ways to keep the weights, and to give them up."""
    columns, mutual = listing.weight_columns, ", with all links mutual" * len(also_needed)
    choices = []
    for column in columns[:_MOST_CHOICES]:
        named = (f"weight={as_word(column.name)}",) if len(columns) > 1 else ()
        words, title = (*named, *also_needed), _title(column)
        where = f" in {title}" * (column.name != "weight" or len(columns) > 1)
        if not file.read_as & {"groups", "distinct"}:
            choices.append(Choice(f"keeps the weights{where}{mutual}", ("weighted", *words)))
        # Without a 0, it makes no difference which column is given up.
        if column is columns[0] or not (column.values.all() and columns[0].values.all()):
            meaning = f"counts every link alike unless its weight{where} is 0{mutual}"
            choices.append(Choice(meaning, ("unweighted", *words)))
    return choices


def _title(column: WeightColumn) -> str:
    return f"column {column.name}" if column.name.isdecimal() else show(column.name)


def _kept_weights(
    listing: Listing, file: NetworkFile, is_loop: np.ndarray, also_needed: tuple[str, ...]
) -> np.ndarray:
    column, *others = listing.weight_columns or [WeightColumn("", np.ones(len(is_loop)))]
    links = np.flatnonzero(~is_loop)
    values = column.values[links].astype(np.float64)

    def refuse(link: int, finding: str, advice: str = "") -> Exception:
        """Return an error that offers all other ways to treat the weights."""
        choices = _choices(listing, file, also_needed)
        others = [choice for choice in choices if file.with_words(*choice.words) != file]
        return file.ambiguity(
            listing.line_of(link), f"{listing.link(link)} {finding}.", advice, others
        )

    for other in others:
        if len(differing := links[other.values[links] != values]):
            titles = f"{_title(column)} or in {_title(other)}"
            raise refuse(differing[0], f"may have its weight in {titles}")
    if len(odd := links[~np.isfinite(values)]):
        raise refuse(odd[0], "has a weight that is not one finite number", "Correct the weight.")
    if column.is_missing is not None and len(missing := links[column.is_missing[links]]):
        if not column.may_be_missing:
            raise refuse(missing[0], "has no weight, though others have", "Fill in the weight.")
        first = first_on(listing.line_of(missing[0]))
        listing.doubts.append(
            f"gave the weight 1 to {counted(len(missing), 'link')} without one{first}"
        )
    if not listing.weight_columns and file.is_playing_topology:
        listing.doubts.append("found no weights, and gave every link the weight 1")
    # In a directed file, a 0 only says that the link does not go this way round.
    is_listed = (values != 0) | ~np.broadcast_to(listing.directed, is_loop.shape)[links]
    links, values = links[is_listed], values[is_listed]
    codes = link_codes(listing.ends[links])
    order = np.argsort(codes, kind="stable")
    links, values, is_repeat = links[order], values[order], np.diff(codes[order], prepend=-1) == 0
    if len(clashes := np.flatnonzero(is_repeat & (values != np.roll(values, 1)))):
        clash = clashes[links[clashes].argmin()]
        line = listing.line_of(links[clash - 1])
        raise refuse(
            links[clash],
            f"has the weight {values[clash]:.15g}, but {f'on line {line}' if line else 'elsewhere'}"
            f" these two nodes have {values[clash - 1]:.15g}",
            "Give each pair of nodes one weight, such as the sum or the mean.",
        )
    return values[~is_repeat & (values != 0)]
