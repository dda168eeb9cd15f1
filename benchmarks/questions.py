"""Alerts, seasons, severity, the end of an outbreak and variants, against known answers.

Give the parts to run; by default all.
"""

import time
from contextlib import suppress

import corpus
import numpy as np
import pandas as pd
from common import SHARED, run_parts
from scipy import stats

import bayesepi as be

STUDIES = SHARED / "reference" / "studies"
FIRST_TESTED, WEEKS = 576, 624


def weekly(counts: dict[str, np.ndarray]) -> be.Counts:
    """From arrays whose first entry is week 1, and which are NaN before a series starts."""
    dates = pd.date_range("2010-01-03", periods=WEEKS, freq="7D")
    rows = pd.concat({name: pd.Series(one, dates[: len(one)]) for name, one in counts.items()})
    rows = rows.dropna().rename_axis(["location", "date"]).reset_index(name="value")
    return be.Counts(rows, {"value": "new"}, period=7)


def scenarios() -> None:
    """Noufaily's scenarios: as they are, with one year of history, and with two low years."""
    table = pd.read_csv(STUDIES / "alarms_simulated_weekly.csv", dtype={"series": str})
    outbreaks = pd.read_csv(STUDIES / "alarms_simulated_outbreaks.csv", dtype={"series": str})
    weeks, rng = np.arange(1, WEEKS + 1), np.random.default_rng(0)

    def thinned(counts: np.ndarray, last: int) -> np.ndarray:
        return rng.binomial(counts, np.where((weeks > last - 104) & (weeks <= last), 0.2, 1))

    for name, change in {
        "as they are": lambda counts: counts,
        "one year of history": lambda counts: np.where(weeks < FIRST_TESTED - 52, np.nan, counts),
        "two low years, a year before": lambda counts: thinned(counts, FIRST_TESTED - 53),
        "two low years, just before": lambda counts: thinned(counts, FIRST_TESTED - 1),
    }.items():
        usual = {key: change(rows["count"].to_numpy()) for key, rows in table.groupby("series")}
        false_alarms = be.alerts(weekly(usual), last=WEEKS - FIRST_TESTED + 1).summary()["alert"]
        detected = 0
        for _, of_size in outbreaks[outbreaks["week"] <= WEEKS].groupby("size"):
            raised, lengths = {}, {}
            for key, rows in of_size.groupby("series"):
                extra = np.bincount(rows["week"].astype(int) - 1, rows["extra"])
                raised[key] = usual[key][: len(extra)] + extra
                lengths[key] = int(np.ptp(rows["week"]) + 1)
            alerts = be.alerts(weekly(raised), last=max(lengths.values())).summary()
            detected += sum(
                own[-lengths[k] :].any() for k, own in alerts.groupby("location")["alert"]
            )
        print(
            f"{name}: {detected / (10 * len(usual)):.1%} detected, at {false_alarms.mean():.2%}",
            flush=True,
        )


def newport() -> None:
    """The national alerts of 2011 at 0.05, beside the improved Farrington method's."""
    table = pd.read_csv(STUDIES / "salmonella_newport_weekly.csv").groupby("date")["cases"].sum()
    theirs = pd.read_csv(STUDIES / "salmonella_newport_thresholds.csv")
    counts = be.read_counts(table, until=theirs["date"].max())
    ours = be.alerts(counts, last=len(theirs), false_alarms=0.05).summary()
    print(ours[ours["alert"] | (theirs["alarm"] > 0)].assign(farrington=theirs["alarm"]))


def speed() -> None:
    """1,000 series of six years, for their last 12 weeks."""
    rng, weeks = np.random.default_rng(0), np.arange(313)
    means = np.exp(rng.uniform(-1, 5, (1000, 1)) + 0.5 * np.cos(weeks * 2 * np.pi / 52.18))
    counts, began = (
        weekly(dict(zip(map(str, range(1000)), rng.poisson(means) * 1.0, strict=True))),
        time.perf_counter(),
    )
    alerts = be.alerts(counts, last=12).summary()["alert"]
    print(f"{time.perf_counter() - began:.0f} s, with {alerts.mean():.2%} false alarms")


def seasons() -> None:
    """How often a corpus season's peak passes the thresholds of up to eight others."""
    index, rows = corpus.index(), []
    long = index[(index["rows"] * index["step_days"] > 5 * 365) & (index["step_days"] == 7)]
    for name in long.groupby("disease").head(8).index:
        dates, values = corpus.values()[name]
        table = pd.DataFrame({"location": name, "date": dates, "value": values}).dropna()
        profile = table.groupby(table["date"].dt.month)["value"].mean()
        if profile.max() < max(3 * profile.min(), 20):  # It has no season to speak of.
            continue
        month = int(profile.idxmin())
        years = table["date"].dt.year - (table["date"].dt.month < month)
        for year in (whole := np.unique(years)[1:-1][-9:]):
            others = be.Counts(
                table[years.isin(whole) & (years != year)], {"value": "new"}, period=7
            )
            with suppress(be.InputError):
                answer = be.season(others, season_start=month, horizon=0, draws=250)
                levels, peak = (
                    answer.summary().set_index("level")[1:],
                    table["value"][years == year].max(),
                )
                rows += [(peak > levels[k]).to_dict() | {"kind": k} for k in ("median", "mem")]
    print(pd.DataFrame(rows).groupby("kind").mean().round(3), f"\nof {len(rows) // 2} seasons")


def severity() -> None:
    """Growing outbreaks with a known share of deaths, and a delay that is known to a fifth."""
    rng, rows = np.random.default_rng(0), []
    for _ in range(60):
        share, mean = np.exp(rng.uniform(np.log(0.01), np.log(0.9))), 12 * rng.lognormal(0, 0.2)
        cases = rng.poisson(3 * np.exp(rng.uniform(0.02, 0.1) * np.arange(50)))
        onsets = np.repeat(np.arange(50), rng.binomial(cases, share))
        deaths = (onsets + rng.random(len(onsets)) + rng.gamma(4, mean / 4, len(onsets))).astype(
            int
        )
        columns = {
            "day": np.arange(50),
            "cases": cases,
            "deaths": np.bincount(deaths, minlength=50)[:50],
        }
        delay = be.delays.Gamma(mean=be.priors.LogNormal.around(12, 0.2), sd=6)
        answer = be.severity(
            pd.DataFrame(columns), value="cases", counts="new", outcome_delay=delay, draws=300
        )
        ours, naive = answer.summary()[:2].to_dict("records")
        errors = {"error": ours["median"] / share - 1, "naive error": naive["median"] / share - 1}
        rows.append(errors | {"coverage": ours["lower"] < share < ours["upper"]})
    table = pd.DataFrame(rows)
    print(table[["error", "naive error"]].abs().median().round(2), table["coverage"].mean())


def _branching(rng: np.random.Generator, r: float, k: float) -> np.ndarray:
    """The days of onset in an outbreak from five cases, with a serial interval of 6 ± 3 days."""
    times = generation = rng.random(5)
    while len(generation) and len(times) < 2000:
        parents = np.repeat(generation, rng.negative_binomial(k, k / (k + r), len(generation)))
        generation = parents + rng.gamma(4, 1.5, len(parents))
        times = np.append(times, generation)
    return times.astype(int)


def end() -> None:
    """On each day of simulated outbreaks, the chance that was given, and how often it was over."""
    rng = np.random.default_rng(0)
    for name, reported, is_known in (
        ("known", 1, True),
        ("by the priors", 1, False),
        ("half seen", 0.5, True),
    ):
        pairs = []
        for _ in range(200):
            r, k = rng.uniform(0.6, 1), np.exp(rng.uniform(np.log(0.15), np.log(2)))
            days = _branching(rng, r, k)
            if not len(seen := days[rng.random(len(days)) < reported]):
                continue
            cases = pd.Series(np.bincount(seen, minlength=days.max() + 30), name="new_cases")[:150]
            facts = {"generation_time": "gamma(mean=6, sd=3)", "reported": reported}
            table = be.end(cases, priors={"r": r, "k": k} if is_known else {}, **facts).summary()
            table = table[: len(cases) - seen.min()]
            pairs.append(table.assign(over=seen.min() + np.arange(len(table)) >= days.max()))
        rows = pd.concat(pairs)
        bins = pd.cut(rows["probability"], [0, 0.2, 0.5, 0.8, 0.95, 0.99, 1])
        print(
            name, rows.groupby(bins)[["probability", "over"]].mean().round(3), sep="\n", flush=True
        )


def lineages() -> None:
    """The British lineages' shares four weeks ahead, pooled and with each region fitted alone."""
    table, rows = pd.read_csv(STUDIES / "lineages_britain_daily.csv", parse_dates=["date"]), []
    for origin in pd.date_range("2020-10-14", "2020-12-09", freq="14D"):
        days = (table["date"] - origin).dt.days
        came = table[days.between(22, 28)].pivot_table("count", "location", "variant", "sum", 0)
        options = {"variant": "variant", "until": origin, "draws": 250}
        forecasts = {"pooled": [be.variants(table, **options)]}
        forecasts["alone"] = [
            be.variants(table[table["location"] == n], **options) for n in came.index
        ]
        for model, answers in forecasts.items():
            shares = pd.concat(
                a.tables["shares"].query("date == date.max() and location != 'all'")
                for a in answers
            )
            for place, own in shares.set_index("variant").groupby("location"):
                if place not in came.index or (counts := came.loc[place]).sum() < 50:
                    continue
                counts = counts.groupby(
                    counts.index.where(counts.index.isin(own.index), "other")
                ).sum()
                both = (
                    own[["lower", "median", "upper"]]
                    .reindex(own.index.union(counts.index), fill_value=0)
                    .assign(n=counts)
                )
                seen, total = both["n"].fillna(0), counts.sum()
                # The bands as whole numbers of these sequences.
                low, high = (stats.binom.ppf(0.5, total, both[end]) for end in ("lower", "upper"))
                error = (both["median"] - seen / total).abs().sum() / 2
                rows.append(
                    {"model": model, "error": error, "coverage": seen.between(low, high).mean()}
                )
    print(pd.DataFrame(rows).groupby("model").mean().round(3))


PARTS = (scenarios, newport, speed, seasons, severity, end, lineages)

if __name__ == "__main__":
    run_parts(PARTS)
