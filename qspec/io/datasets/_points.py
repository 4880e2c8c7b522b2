"""From a table to points: which columns are features, and what each of them holds."""

from dataclasses import replace
from functools import partial

from qspec._words import listed
from qspec.io.datasets._contents import Contents
from qspec.io.datasets._roles import BESIDE_A_VECTOR, holds_text, holds_vectors, reasons_to_carry
from qspec.io.source import Reading, check_column_count
from qspec.io.tables import Table, find_columns, read_numbers, vector_columns
from qspec.table import read_vectors


def read_points(table: Table, reading: Reading, chosen: list[int] | None = None) -> Contents:
    """Take the wanted columns as features, or else those that are plainly meant as such."""
    chosen, reasons = choose_features(table, reading) if chosen is None else (chosen, {})
    carried = tuple(f"{table.name(column)} ({reason})" for column, reason in reasons.items())
    if not chosen and table.n_rows == 1:
        raise ValueError("The input has one row of text and no rows of numbers.")
    if not chosen:
        raise ValueError(
            f"No column holds numbers or categories to cluster: {listed(carried)}. Check "
            "--delimiter, choose with --columns, or pass --edges for a list of edges."
        )
    whole, chosen = _with_vectors_read(table, chosen)
    entries = {column for span in whole.vectors.values() for column in span}
    texts = {column for column in chosen if holds_text(whole, column)}
    if texts and not entries.isdisjoint(chosen):
        raise ValueError(
            f"A vector cannot be clustered together with the text in {whole.label(min(texts))}. "
            "Name only one of them with --columns."
        )
    numeric = [column for column in chosen if column not in texts]
    numbers = read_numbers(whole, numeric, reading.decimal, reading.allows_gaps)
    dataset = Contents(
        kind="points",
        data=numbers.values,
        names=table.names,
        cells=numbers.columns[: len(table.names)],
        columns=tuple(map(whole.name, chosen)),
        positions=tuple(chosen),
        carried=carried,
        units=numbers.units,
    )
    if texts:
        from qspec.io.datasets._encoding import mixed_columns

        return replace(dataset, mixed=mixed_columns(table, dataset, texts))
    if entries.issuperset(chosen):
        vectors = [name for name, span in whole.vectors.items() if not set(span).isdisjoint(chosen)]
        return replace(dataset, positions=(), vector=" and ".join(vectors))
    return dataset if whole is table else replace(dataset, positions=())


def choose_features(table: Table, reading: Reading) -> tuple[list[int], dict[int, str]]:
    """Return the features, and the reason why each other column is none."""
    everything = range(len(table.names))
    if reading.columns is not None:
        chosen = find_columns(table.names, reading.columns, table.vectors)
        return chosen, dict.fromkeys(sorted(set(everything) - set(chosen)), "not chosen")
    # Distances along a line would pass for a serial number.
    if reading.metric == "precomputed" and len(everything) in (1, table.n_rows):
        return list(everything), {}
    vectors = {column for span in table.vectors.values() for column in span}
    vectors |= {column for column in everything if holds_vectors(table, column)}
    if vectors:
        return sorted(vectors), dict.fromkeys(sorted(set(everything) - vectors), BESIDE_A_VECTOR)
    reasons = reasons_to_carry(table)
    return [column for column in everything if column not in reasons], reasons


def _with_vectors_read(table: Table, chosen: list[int]) -> tuple[Table, list[int]]:
    """Add a column for each entry of the chosen vectors that are text, and choose those."""
    features: list[int] = []
    for column in chosen:
        if not holds_vectors(table, column):
            features.append(column)
            continue
        matrix = read_vectors(table.columns[column], partial(table.place, column=column))
        check_column_count(matrix.shape[1])
        entries = vector_columns(table.name(column), matrix)
        span = range(len(table.names), len(table.names) + len(entries))
        table = replace(
            table,
            names=[*table.names, *entries],
            columns=[*table.columns, *entries.values()],
            vectors={**table.vectors, table.name(column): span},
        )
        features += span
    return table, features
