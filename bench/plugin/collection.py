"""Make a test of each row that the bench can run, and put the tests in running order."""

import sys
from collections.abc import Generator
from pathlib import Path

import pytest

from bench.errors import InputError
from bench.parts.rows import Row
from bench.plugin import own_rows, selection
from bench.rig.plan import Planner, Step, running_order
from bench.rig.settings import Settings

_STEP = pytest.StashKey[Step]()


def step_of(item: pytest.Item) -> Step:
    return item.stash[_STEP]


class Collection:
    def __init__(self, config: pytest.Config, planner: Planner, settings: Settings) -> None:
        self._config, self._planner, self._part, self._settings = config, planner, planner.part, settings
        self.steps = {step.row.id: step for step in planner.steps(settings.profile)}
        self.own_rows: list[Row] = []
        config.args = selection.with_suite(config)

    @pytest.hookimpl(tryfirst=True)
    def pytest_ignore_collect(self, collection_path: Path) -> bool | None:
        return selection.ignored(collection_path)

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed and not self._config.pluginmanager.has_plugin("terminalreporter"):
            print(report.longreprtext, file=sys.stderr)

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        if marker := metafunc.definition.get_closest_marker("datasheet"):
            protocol = marker.kwargs.get("protocol", self._part.facts.protocol)
            steps = [
                step
                for step in self.steps.values()
                if step.row.test in marker.args and protocol == self._part.facts.protocol
            ]
        elif marker := metafunc.definition.get_closest_marker("limit"):
            try:
                steps = [self._declare(row) for row in own_rows.declared_rows(self._part, metafunc.definition, marker)]
            except InputError as error:
                raise pytest.Collector.CollectError(str(error)) from None
        else:
            return
        if "row" not in metafunc.fixturenames:
            raise pytest.Collector.CollectError(
                f"{metafunc.definition.name} needs the `row` fixture among its arguments."
            )
        runnable = [step.row.id for step in steps if not step.obstacle]
        metafunc.parametrize("row", runnable, indirect=True)

    @pytest.hookimpl(wrapper=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> Generator[None]:
        """Plain tests are planned before -k and -m have their say, so that leaving one out shows."""
        for item in items:
            if item.get_closest_marker("datasheet") or item.get_closest_marker("limit"):
                # With no row to run, pytest makes a test that skips; the record has those rows already.
                if isinstance(name := item.callspec.params["row"], str):  # type: ignore[attr-defined]
                    item.stash[_STEP] = self.steps[name]
            elif item.get_closest_marker("hardware"):
                try:
                    item.stash[_STEP] = self._declare(own_rows.implied_row(self._part, item))
                except InputError as error:
                    raise pytest.UsageError(str(error)) from None
            elif "rig" in (used := getattr(item, "fixturenames", ())) or {"row", "check"} <= set(used):
                raise pytest.UsageError(
                    f"{item.name} uses the bench, but would not run. Add @pytest.mark.hardware to it."
                )
        self._config.hook.pytest_deselected(items=[item for item in items if not selection.drives_the_bench(item)])
        items[:] = [item for item in items if _STEP in item.stash]
        yield
        places = {step.row.id: place for place, step in enumerate(running_order(list(self.steps.values())))}
        items.sort(key=lambda item: places[item.stash[_STEP].row.id])
        if self._settings.sim:
            for item in items:
                item.user_properties.append(("simulated", True))

    def _declare(self, row: Row) -> Step:
        if row.id in self.steps or any(row.id == each.id for each in self._part.rows):
            raise InputError(f"Two rows have the id {row.id}. Give your own row or test another name.")
        self.own_rows.append(row)
        self.steps[row.id] = self._planner.step(row)
        return self.steps[row.id]
