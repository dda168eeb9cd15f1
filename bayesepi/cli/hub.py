"""The options for a forecast hub, and the files that they ask for."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from bayesepi.cli import options as opt
from bayesepi.cli.options import Text
from bayesepi.cli.writing.destination import Staged
from bayesepi.cli.writing.tables import as_csv
from bayesepi.errors import InputError, listed

if TYPE_CHECKING:
    from bayesepi.api.fit import Fit
    from bayesepi.counts.table import Counts
    from bayesepi.results.hub.submission import Submission


@dataclass
class Hub:
    hub_config: Annotated[
        Path | None, opt.hub("Write a submission that this tasks.json takes.", "FILE")
    ] = None
    hub_model: Annotated[
        Text, opt.hub("Your id at the hub, for the file's name.", "TEAM-MODEL")
    ] = None
    hub_target: Annotated[
        Text, opt.hub("The hub's name for the counts; writes hubverse.csv.", "NAME")
    ] = None
    hub_round: Annotated[Text, opt.hub("The round (a week after the last counts).", "DATE")] = None

    def plan(self, counts: "Counts") -> "Submission | None":
        """Whatever the hub would refuse is refused here, before any sampling."""
        from bayesepi.results.hub.hubverse import check_hub_dates
        from bayesepi.results.hub.submission import plan_submission

        if self.hub_target:
            check_hub_dates(counts, counts.locations)
        if not (self.hub_config or self.hub_model or self.hub_round):
            return None
        if not (self.hub_config and self.hub_model):
            raise InputError(
                "A submission needs both --hub-config tasks.json and --hub-model TEAM-MODEL."
            )
        if not re.fullmatch(r"[A-Za-z0-9_]+-[A-Za-z0-9_]+", self.hub_model):
            raise InputError(
                f"--hub-model is {self.hub_model!r}. Give your team and model, in letters, digits "
                "and underscores with one hyphen between them, such as MyTeam-bayesepi."
            )
        return plan_submission(counts, self.hub_config, self.hub_target, self.hub_round)

    def submission_name(self, plan: "Submission") -> str:
        return f"{plan.date}-{self.hub_model}.csv"

    def write(
        self, folder: Staged, fit: "Fit", plan: "Submission | None", horizon: int
    ) -> tuple[list[str], str]:
        """Returns what the user should know about the files, and why any submission is missing."""
        from bayesepi.api.decisions import submission_table
        from bayesepi.api.fit import results_of

        notes = []
        if self.hub_target:
            table = fit.forecast(horizon, every="week").to_hubverse(self.hub_target)
            folder.text("hubverse.csv", as_csv(table))
            if plan is None:
                horizons = table["horizon"]
                stale = table.loc[horizons < 0, "location"].unique()
                notes.append(
                    f"hubverse.csv has horizons {horizons.min()} to {horizons.max()}"
                    + f", since the counts of {listed(stale)} end early" * bool(len(stale))
                    + ". For a file that keeps to a hub's rules, add --hub-config and --hub-model."
                )
        if plan is None:
            return notes, ""
        try:
            table = submission_table(results_of(fit), plan)
        except InputError as error:  # The fit's other files are still worth having.
            return notes, str(error)
        name = self.submission_name(plan)
        text = table.to_csv(index=False, na_rep="NA", float_format="%.12g", lineterminator="\n")
        folder.text(name, text)
        notes.append(f"{name} keeps to the hub's rules. It has {len(table):,} rows.")
        return notes + [f"Left out of it: {what}" for what in plan.left_out], ""
