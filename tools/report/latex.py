"""A table as LaTeX, for `\\input` in a paper that loads booktabs."""

import unicodedata

from rfwalk.tools.report.document import Table, cell_text, printable

_COLUMN_CHARACTERS = 58
_PAGE_CHARACTERS = 120
_LONGEST_UNWRAPPED = 28
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_MATHS = {
    "−": "-",
    "±": r"\pm",
    "×": r"\times",
    "·": r"\cdot",
    "≤": r"\leq",
    "≥": r"\geq",
    "≈": r"\approx",
    "→": r"\rightarrow",
    "√": r"\surd",
    "∞": r"\infty",
    "²": "^2",
    "°": r"^\circ",
    "µ": r"\mu",
    "<": "<",
    ">": ">",
    "|": "|",
}


def _greek(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return "\\" + (name.capitalize() if letter.isupper() else name)


_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    # In braces, these are no argument of the line break before them.
    | {sign: f"{{{sign}}}" for sign in "[]*"}
    | {sign: f"${maths}$" for sign, maths in _MATHS.items()}
    | {letter: f"${_greek(letter)}$" for letter in _GREEK}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "`": r"\textasciigrave{}",
        '"': "''",
        "–": r"\textendash{}",
        "…": r"\dots{}",
    }
)


def escaped(text: str) -> str:
    return printable(text).translate(_ESCAPES).replace("--", "-{}-").replace("--", "-{}-")


def _header(text: str, align: str) -> str:
    """On two lines, if it is long, so that a column of short numbers stays narrow."""
    lines = _header_lines(text)
    stacked = r"\\".join(map(escaped, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{align}@{{}}}}{stacked}\end{{tabular}}" if lines[1:] else stacked


def _header_lines(text: str) -> list[str]:
    spaces = [index for index, sign in enumerate(text) if sign == " "]
    if len(text) < 10 or not spaces:
        return [text]
    middle = min(spaces, key=lambda index: abs(2 * index - len(text)))
    return [text[:middle], text[middle + 1 :]]


def _row(cells: list[str], columns: list[str]) -> str:
    ragged = [column.startswith("p") for column in columns]
    texts = (r"\raggedright " * wraps + escaped(cell) for cell, wraps in zip(cells, ragged, strict=True))
    # \raggedright takes the usual end of a row for a line break.
    return " & ".join(texts) + (r" \tabularnewline" if ragged[-1] else r" \\")


def latex_of(table: Table, *, label: str, simulated: bool = False) -> str:
    cells = [[cell_text(cell) for cell in row] for row in table.rows]
    widths = [
        max(map(len, [*_header_lines(header), *column])) + 2
        for header, column in zip(table.headers, zip(*cells, strict=True), strict=True)
    ]
    aligns = ["l" if is_text else "r" for is_text in table.is_text]
    long = [width for width in widths if width > _LONGEST_UNWRAPPED]
    room = max(_PAGE_CHARACTERS - sum(widths) + sum(long), _LONGEST_UNWRAPPED * len(long))
    columns = [
        rf"p{{{0.9 * room * width / sum(long) / _PAGE_CHARACTERS:.2f}\linewidth}}"
        if width in long and sum(widths) > _PAGE_CHARACTERS
        else align
        for width, align in zip(widths, aligns, strict=True)
    ]
    kind = "table" if sum(widths) <= _COLUMN_CHARACTERS else "table*"
    lines = [
        r"% Needs \usepackage{booktabs}",
        rf"\begin{{{kind}}}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{'Simulated data. ' * simulated}{escaped(table.caption)}}}",
        rf"\label{{tab:{label}}}",
        rf"\begin{{tabular}}{{{''.join(columns)}}}",
        r"\toprule",
        " & ".join(map(_header, table.headers, aligns)) + r" \\",
        r"\midrule",
        *(_row(row, columns) for row in cells),
        r"\bottomrule",
        r"\end{tabular}",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"
