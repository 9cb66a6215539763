# SPDX-License-Identifier: MIT
"""Shows a report as a table and as a chart."""

from xml.sax.saxutils import escape

from .measure import Measure, Report


def _standing(measure: Measure) -> str:
    parts = []
    if measure.target is not None and measure.mean is not None:
        met = 'met' if measure.mean <= measure.target else 'MISSED'
        parts.append(f'target {measure.target:.2f} {met}')
    if measure.row_limit is not None:
        parts.append(f'{len(measure.over_limit())} of {len(measure.rows)} '
                     f'above {measure.row_limit:.2f}')
    return ', '.join(parts)


def _count(value: float) -> str:
    return f'{value:,.0f}' if value >= 100 else f'{value:.3g}'


def _ratio(value: float | None) -> str:
    return f'{value:>6.2f}' if value else f'{"-":>6}'


def table(report: Report, worst: int) -> str:
    lines = [f'{"":<52}{"ratio":>6}{"rubus":>14}{"reference":>14}']
    for measure in report.measures:
        lines.append(f'{measure.title:<52}{_ratio(measure.mean)}  '
                     f'of {measure.reference}; {_standing(measure)}'
                     .rstrip('; '))
        if measure.target is not None or measure.row_limit is not None:
            # A count that only rubus has is the worst of all.
            rows = [*(row for row in measure.over_limit() if not row.ratio),
                    *(row for _, row in measure.ranked())]
            lines += [f'    {row.name[-48:]:<48}{_ratio(row.ratio)}'
                      f'{_count(row.rubus):>14}{_count(row.reference):>14}'
                      + '  not in the mean' * (row.name in measure.left_out)
                      for row in rows[:worst]]
    lines += ['', *report.notes]
    lines += [f'FAULT {fault}' for fault in report.faults]
    return '\n'.join(lines)


def chart(report: Report) -> str:
    """One bar for each ratio to stock vc4 that has a target."""
    bars = [(m.title, m.mean, m.target) for m in report.measures
            if m.reference == 'vc4' and m.mean and m.target]
    left, top, pitch, span = 340, 56, 24, 340
    widest = max([1.0, *(max(mean, target) for _, mean, target in bars)])
    unit, bottom = span / widest, top + pitch * len(bars)
    width = left + span + 50

    def text(x: float, y: float, anchor: str, words: str) -> str:
        return (f'<text x="{x:.0f}" y="{y}" text-anchor="{anchor}">'
                f'{escape(words)}</text>')

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" '
        f'height="{bottom + 12}" font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
        text(12, 22, 'start', "rubus's counts as a share of stock vc4's. "
             'Shorter is better, and a tick marks the target.'),
        text(left + unit, top - 10, 'middle', 'stock vc4'),
        f'<path d="M{left + unit:.0f} {top - 5}V{bottom}" stroke="#888"/>']
    for index, (title, mean, target) in enumerate(bars):
        y = top + index * pitch
        colour = '#7b2d5e' if mean <= target else '#d08a2c'
        parts += [
            text(left - 8, y + 13, 'end', title),
            f'<rect x="{left}" y="{y}" width="{mean * unit:.0f}" height="16" '
            f'fill="{colour}"/>',
            f'<path d="M{left + target * unit:.0f} {y - 2}v20" stroke="black" '
            'stroke-width="2"/>',
            text(width - 8, y + 13, 'end', f'{mean:.2f}')]
    return '\n'.join([*parts, '</svg>', ''])
