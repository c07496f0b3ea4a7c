from typing import Annotated

import typer

from bench.cli import common
from bench.errors import InputError


def verify(
    context: typer.Context,
    reports: common.Reports = None,
    rebuild: Annotated[
        bool, typer.Option("--rebuild", help="Remake missing or altered reports, and the index, from the records.")
    ] = False,
) -> None:
    """Find files in the archive that were edited, lost or damaged."""
    from bench.reporting.filing import problems_of, rebuild_report
    from bench.reporting.index import Index
    from bench.results.archive import REPORT, run_folders

    archive = common.settings_of(context).reports
    folders, index = list(run_folders(archive)), Index(archive)
    lost = [f"{folder} is in index.html, but is missing." for folder in index.listed() if not folder.is_dir()]
    if not folders and not lost:
        raise InputError(f"{archive} holds no runs. Name the archive with --reports.")
    wrong = len(lost)
    for folder in folders:
        record, problems = problems_of(folder)
        if (
            rebuild
            and record
            and any(str(folder / REPORT) in each for each in problems)
            and rebuild_report(folder, record)
        ):
            print(f"Rebuilt {folder / REPORT}")
            _, problems = problems_of(folder)
        if record and not record.finished and not problems:
            print(f"{folder} never finished, so it has no checksums.")
        wrong += len(problems)
        for problem in problems:
            print(problem)
    for problem in lost:
        print(problem)
    if rebuild:
        index.refresh(from_scratch=True)
    print(f"{len(folders)} runs checked: {f'{wrong} problems' if wrong else 'all intact'}.")
    raise typer.Exit(int(bool(wrong)))
