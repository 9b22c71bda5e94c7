"""Keep users' text from running as a formula when a CSV file is opened."""

_FORMULA_STARTS = (*"=+-@", "\t", "\r")


def as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
