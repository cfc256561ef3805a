"""A study: cases that a module lists, computes and reports on. See docs/experiments.md."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd
import yaml
from omegaconf import OmegaConf

from semg_estimators import __version__

from . import page
from .comparison import failures
from .errors import UserError
from .settings import Config, digest, grid, locate, sized, source_digest, to_json
from .store import Record
from .sweep import Batch, Outcome, attempt, fingerprint

__all__ = ["Study", "grid", "run_inline"]


@dataclass(frozen=True)
class Study:
    """A resolved job with its module, settings and cases."""

    job: Config
    module: ModuleType
    settings: Config
    cases: list[Config]

    @classmethod
    def plan(cls, job: Config) -> "Study":
        """Check a job and list its cases."""
        experiment = job["experiment"]
        module = locate(experiment.get("module"), experiment.get("folder"))
        settings = sized(experiment, job["size"]) | {"seed": job["seed"], "size": job["size"]}
        try:
            cases = list(module.cases(settings))
        except (TypeError, ValueError) as error:
            raise UserError(f"The settings of {experiment['name']} are wrong: {error}") from error
        if not cases:
            raise UserError(f"These settings leave {experiment['name']} with no case.")
        return cls(job, module, settings, cases)

    @property
    def name(self) -> str:
        """The name of its run and of its folder."""
        return f"{self.settings['name']}-{self.settings['size']}"

    def batch(self) -> Batch:
        """Return the cases. They outlive edits to the report, but not to `run_case`."""
        from semg_estimators.data_generators import SIMULATOR_VERSION

        run_case = self.module.run_case
        key = digest(__version__, SIMULATOR_VERSION, self.module.__name__, _source(run_case))
        return Batch(key, run_case, {digest(case): case for case in self.cases})

    def tabulate(self, outcomes: Sequence[Outcome]) -> pd.DataFrame:
        """Return each row with its case. A failed case is one row with no result."""
        return pd.DataFrame(
            case | {"cpu_s": outcome.cpu_s} | row | {"failure": outcome.failure}
            for case, outcome in zip(self.batch().cases.values(), outcomes, strict=True)
            for row in outcome.rows or [{}]
        )

    def report(self, table: pd.DataFrame) -> list[page.Section]:
        """Return the module's sections, after a count of the failures if there are any."""
        failed = table["failure"].value_counts().rename("cases").reset_index()
        sections: list[page.Section] = [("Failed cases", failed)] if len(failed) else []
        try:
            sections.extend(self.module.report(table, self.settings))
        except Exception as error:
            if not len(failed):
                raise
            sections.append(("", f"The failures leave the report incomplete ({error!r})."))
        return sections

    def publish(
        self, outcomes: Sequence[Outcome], folder: Path
    ) -> tuple[Record, list[page.Section]]:
        """Write the page with its tables and figures to `folder`; return the run to log."""
        table = self.tabulate(outcomes)
        sections = self.report(table)
        outputs = page.files(self.settings.get("title", self.name), sections)
        outputs["cases.csv"] = page.to_csv(table)
        outputs["config.yaml"] = yaml.safe_dump(self.job, sort_keys=False, allow_unicode=True)
        if traces := failures(outcomes):
            outputs["failures.txt"] = traces
        page.write(folder, outputs)
        metrics = {
            "n_cases": len(outcomes),
            "n_failed": sum(outcome.failure is not None for outcome in outcomes),
            "total_cpu_s": sum(outcome.cpu_s for outcome in outcomes),
        }
        for _, content in sections:
            metrics |= content if isinstance(content, dict) else {}
        record = Record(
            name=self.name,
            kind="study",
            identity=digest(self.settings),
            content=digest(fingerprint(outcomes), source_digest(self.module)),
            params=self.settings,
            metrics=metrics,
            files=outputs | {"cases.json": to_json(table.to_dict("records"))},
            failed=bool(traces),
        )
        return record, sections


def run_inline(name: str, **settings: Any) -> tuple[pd.DataFrame, list[page.Section]]:
    """Run a study's quick size in this process, with no store. A failed case raises."""
    with (files("semg_estimators.conf") / "experiment" / f"{name}.yaml").open() as file:
        experiment: Any = OmegaConf.to_container(OmegaConf.load(file))
    study = Study.plan(
        {"experiment": {"name": name} | experiment | settings, "size": "quick", "seed": 0}
    )
    outcomes = [attempt(study.module.run_case, case) for case in study.batch().cases.values()]
    if traces := failures(outcomes):
        raise RuntimeError(traces)
    table = study.tabulate(outcomes)
    return table, study.report(table)


def _source(function: Any) -> str:
    return inspect.getsource(function) if inspect.isfunction(function) else repr(type(function))
