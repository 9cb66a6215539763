# SPDX-License-Identifier: MIT
"""Pairs of counts, and the ratios that sum them up."""

import statistics
from dataclasses import dataclass, field
from typing import Any

FORMAT = 1


@dataclass(frozen=True)
class Row:
    name: str
    rubus: float
    reference: float

    @property
    def ratio(self) -> float | None:
        if self.rubus > 0 and self.reference > 0:
            return self.rubus / self.reference
        return None


@dataclass
class Measure:
    key: str
    title: str
    rows: list[Row]
    target: float | None = None  # for the geometric mean
    row_limit: float | None = None  # for each row's ratio
    reference: str = 'vc4'  # what rubus is divided by
    # Rows that are shown, but kept out of the mean.
    left_out: list[str] = field(default_factory=list)

    def ranked(self) -> list[tuple[float, Row]]:
        """The rows that have a ratio, worst first."""
        return sorted(((row.ratio, row) for row in self.rows if row.ratio),
                      key=lambda pair: (-pair[0], pair[1].name))

    @property
    def mean(self) -> float | None:
        ratios = [ratio for ratio, row in self.ranked()
                  if row.name not in self.left_out]
        return statistics.geometric_mean(ratios) if ratios else None

    def over_limit(self) -> list[Row]:
        return [row for row in self.rows if self.row_limit is not None and
                row.rubus > row.reference * self.row_limit]

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), 'geometric_mean': self.mean,
                'rows': [vars(row) for row in self.rows]}


@dataclass
class Report:
    measures: list[Measure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Wrong pictures and failed runs. Any of these fails the benchmark.
    faults: list[str] = field(default_factory=list)
    filters: dict[str, dict[str, str | bool]] = field(default_factory=dict)
    es3: dict[str, dict[str, Any]] = field(default_factory=dict)

    def add(self, measure: Measure) -> None:
        if measure.mean is not None:
            self.measures.append(measure)

    def to_json(self) -> dict[str, Any]:
        return {'version': FORMAT, **vars(self),
                'measures': [measure.to_json() for measure in self.measures]}
