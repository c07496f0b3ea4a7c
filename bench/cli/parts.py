from typing import TYPE_CHECKING, Annotated

import typer

from bench.cli import common
from bench.units import prefixed

if TYPE_CHECKING:
    from bench.parts.rows import Row


def parts(
    name: Annotated[str | None, typer.Argument(help="A part, to see its tables.")] = None, part: common.Part = None
) -> None:
    """List the parts, or show one part's datasheet tables."""
    from bench.parts.part import BUILT_IN, load_part

    if not (name := name or part):
        listed = [load_part(each) for each in BUILT_IN]
        rows = (
            [each.name, each.facts.document, str(len(each.rows)), " ".join(each.facts.orderable)] for each in listed
        )
        common.print_table(["Part", "Datasheet", "Rows", "Orderable numbers"], rows)
        return
    loaded = load_part(name)
    print(f"{loaded.name}, datasheet {loaded.facts.document}\n")
    for table in dict.fromkeys(row.table for row in loaded.rows):
        headings = ["Id", "Symbol", "Conditions", "Min", "Typ", "Max", "Unit", "Role"]
        common.print_table(headings, (_cells(row) for row in loaded.rows if row.table == table), table)


def _cells(row: "Row") -> list[str]:
    limits = row.limits()
    factor, unit = prefixed(max((abs(each) for each in limits if each), default=0), row.unit)
    cells = [
        "" if bound is None else f"{bound.factor:g} T" if limit is None else f"{limit / factor:.4g}"
        for bound, limit in zip((row.min, row.typ, row.max), limits, strict=True)
    ]
    role = row.role + ", bench's limit" * (row.source == "bench")
    return [row.id, row.symbol, row.conditions_text, *cells, unit, role]
