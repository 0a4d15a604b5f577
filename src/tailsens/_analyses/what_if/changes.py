"""The changes of inputs that are asked about, and how each maps onto the inputs as they were."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tailsens._core.arrays import Floats, Subset
from tailsens._core.errors import InputError, errors_beginning
from tailsens._core.limits import MAX_CHANGES
from tailsens._inputs.input import Input
from tailsens._inputs.space import Space
from tailsens._records.catalogue.analyses import NOT_HALVED
from tailsens._records.diagnostics import Diagnostic

# A changed input is tabulated on these z-values. Beyond ±7.5 lies 1e-13 of its probability, which
# is nothing beside the least Pf of 1e-9; the steps make interpolation good to about 1e-6.
Z_VALUES = np.linspace(-10, 10, 5121)
NEEDED, AVAILABLE = 7.5, 9.0  # the changed input's z-values, and the old one's that they may reach


@dataclass(frozen=True, eq=False)
class Change:
    """`space` is `original` with the inputs `names` replaced."""

    label: str
    names: tuple[str, ...]
    space: Space
    original: Space

    @property
    def pairs(self) -> dict[str, tuple[Input, Input]]:
        """Each changed input, before and after."""
        both = zip(self.original.declared, self.space.declared, strict=True)
        return {old.name: (old, new) for old, new in both if old.name in self.names}

    @cached_property
    def z_map(self) -> ZMap | None:
        """None unless every run after the change is a possible run before it.

        Constants and discrete values are kept out, since a model may test them for equality.
        """
        tables = {}
        for name, (old, new) in self.pairs.items():
            if any(each.constant is not None or each.marginal.discrete for each in (old, new)):
                return None
            with np.errstate(all="ignore"):
                table = old.marginal.to_normal(new.marginal.from_normal(Z_VALUES))
            if not (np.abs(table[np.abs(Z_VALUES) <= NEEDED]) <= AVAILABLE).all():
                return None
            known = ~np.isnan(table)
            table = np.interp(
                Z_VALUES, Z_VALUES[known], np.clip(table[known], Z_VALUES[0], Z_VALUES[-1])
            )
            tables[self.space.names.index(name)] = table
        return ZMap(tables)

    def original_z_values(self, normals: Floats) -> Floats:
        """Of runs drawn after the change, from independent standard normals."""
        assert self.z_map is not None
        return self.z_map(self.space.copula.correlate(normals))


@dataclass(frozen=True, eq=False)
class ZMap:
    """From z-values after a change to the z-values that the same values had before it."""

    tables: Mapping[int, Floats]

    def __call__(self, z_values: Floats) -> Floats:
        mapped = z_values.copy()
        for row, table in self.tables.items():
            mapped[row] = np.interp(z_values[row], Z_VALUES, table)
        return mapped


def read_changes(changes: Any, space: Space) -> list[Change]:
    example = '{"tested": {"R": ts.LogNormal(310, 15)}}'
    if not isinstance(changes, Mapping) or not changes:
        raise InputError(
            f"changes maps a label to the inputs that it replaces, such as {example}. Leave it "
            "out to halve each input's std."
        )
    if len(changes) > MAX_CHANGES:
        raise InputError(f"Got {len(changes):,} changes; the limit is {MAX_CHANGES:,}.")
    read = []
    for label, inputs in changes.items():
        if not (
            isinstance(label, str) and label.strip() and isinstance(inputs, Mapping) and inputs
        ):
            raise InputError(
                f"A change is a label in quotes and a dict of inputs, such as {example}, but got "
                f"{label!r:.60}: {inputs!r:.60}."
            )
        with errors_beginning(f"Change {label!r}: "):
            if not (changed := space.with_inputs(inputs)).dimension:
                raise InputError("it leaves no input random. Keep at least one.")
        read.append(Change(label, tuple(inputs), changed, space))
    return read


def halved_deviations(
    space: Space, groups: Mapping[str, Subset]
) -> tuple[list[Change], list[Diagnostic]]:
    """For each input or group, the std halved about the mean. A notice says where that can't be."""
    changes = []
    notices = []
    for label, positions in groups.items():
        members = [space.random[j] for j in positions]
        try:
            # All at once, since a strong correlation may be out of reach halfway.
            halved = {x.name: x.with_moments(std=x.moments.std / 2).distribution for x in members}
            changes.append(Change(label, tuple(halved), space.with_inputs(halved), space))
        except InputError as error:
            notices.append(NOT_HALVED(input=label, cause=str(error)))
    if not changes:
        raise InputError(str(notices[0]))
    return changes, notices
