from typing import Annotated

import typer

from bench.cli import common


def defects(
    context: typer.Context,
    part: common.Part = None,
    bench_faults: Annotated[bool, typer.Option("--bench-faults", help="List what --fault can plant instead.")] = False,
) -> None:
    """List what --defect can plant in a part's virtual chip."""
    from bench.rig import simulation

    if bench_faults:
        common.print_table(["Fault", "What it is"], simulation.bench_faults().items())
        return
    listed = simulation.defects(common.settings_of(context).load_part())
    common.print_table(["Defect", "What it is", "Caught by"], listed)
