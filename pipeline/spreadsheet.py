"""Keep users' text from running as a formula when a CSV file is opened."""


def as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith((*"=+-@", "\t", "\r"))
    return f"'{cell}" if is_formula else cell
