"""The README's chart."""

from html import escape

_COLORS = ("#1d4ed8", "#0d9488", "#d97706", "#7c3aed")
_LEFT, _WIDTH, _BAR, _GAP, _TOP = 190, 440, 12, 10, 62


def ratios(title: str, groups: dict[str, dict[str, float]]) -> str:
    """An SVG with a bar for each ratio of each group, on one scale, and a line at 1."""
    scale = _WIDTH / max(1.0, *(ratio for group in groups.values() for ratio in group.values()))
    parts, top = [f'<text x="10" y="22" font-size="14" font-weight="bold">{escape(title)}</text>'], _TOP
    for place, (label, color) in enumerate(zip(next(iter(groups.values())), _COLORS)):
        left = _LEFT + 100 * place
        parts.append(f'<rect x="{left}" y="35" width="12" height="12" fill="{color}"/>')
        parts.append(f'<text x="{left + 17}" y="46">{escape(label)}</text>')
    for name, group in groups.items():
        middle = top + len(group) * _BAR // 2 + 4
        parts.append(f'<text x="{_LEFT - 10}" y="{middle}" text-anchor="end" font-size="14">{escape(name)}</text>')
        for ratio, color in zip(group.values(), _COLORS):
            width = round(scale * ratio)
            parts.append(f'<rect x="{_LEFT}" y="{top}" width="{width}" height="{_BAR - 1}" fill="{color}"/>')
            parts.append(f'<text x="{_LEFT + width + 4}" y="{top + 10}" font-size="11">{ratio:.2f}</text>')
            top += _BAR
        top += _GAP
    level = _LEFT + round(scale)
    parts.append(f'<path d="M{level} {_TOP - 6}V{top}" stroke="#475569" stroke-dasharray="3"/>')
    parts.append(f'<text x="{level}" y="{top + 14}" text-anchor="middle">as fast as GAP</text>')
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="680" height="{top + 24}" font-family="sans-serif" '
        f'font-size="12"><rect width="100%" height="100%" fill="white"/>{"".join(parts)}</svg>\n'
    )
