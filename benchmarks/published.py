"""Default fits beside the papers' figures. Name parts to run only those: delays, us, countries."""

import sys

import pandas as pd
from common import SHARED

import bayesepi as be

REGIONS = ("Wuhan", "Hubei except Wuhan", "China except Hubei")


def verdict(fit: be.Fit) -> str:
    return (
        "{status} (R-hat {rhat_max:.3f}, ESS {ess_bulk_min:.0f}, {divergences} divergent)".format(
            **fit.diagnostics.iloc[0]
        )
    )


def delays() -> None:
    cases = [(model, region) for model in ("ccdc-1", "ccdc-2", "renewal") for region in REGIONS]
    for model, region in cases + [(model, REGIONS[-1]) for model in ("tdd", "ccdc-3", "ccdc-4")]:
        fit = be.fit(be.example("china-2020", only=region, until="2020-02-21"), model)
        print(f"\n{model}, {region}: {verdict(fit)}")
        wanted = ["r0", "r_isolated", "transmission_rate", "isolation_rate", "isolation_day"]
        rows = fit.summary().set_index("parameter").filter(wanted, axis=0)
        print(rows.loc[:, "lower":"upper_date"].to_string(float_format="%.3g"), flush=True)


def us() -> None:
    counts = be.example("us-2020", counts="active", start="2020-11-01")
    observed = counts.to_frame().set_index("date")["value"]

    def monthly_errors(forecast: be.Forecast, kind: str) -> list[float]:
        median = forecast.bands(kind).set_index("date")["median"]
        errors = (median / observed[median.index] - 1).abs()
        return (100 * errors.groupby(errors.index.to_period("M")).mean()).round(2).tolist()

    # The paper gives SIR and SEIR for November alone.
    cuts = ("2020-11-30", "2020-12-31", "2021-01-31", "2021-02-28")
    for kind in (be.SLIR, be.SIR, be.SEIR):
        for until in cuts if kind is be.SLIR else cuts[:1]:
            fit = be.fit(counts.between(until=until), kind(phases="monthly", late_recovery=False))
            scores = be.score(fit.forecast(28), counts)
            held = scores["coverage_95"].mean()
            print(
                f"{kind.name} to {until}: {verdict(fit)}; "
                f"fitted % {monthly_errors(fit.fitted(), 'counts')}; "
                f"curve alone % {monthly_errors(fit.fitted(), 'expected')}; next 28 days "
                f"{100 * scores['relative_error'].mean():.1f}%, {held:.0%} inside the 95% band",
                flush=True,
            )


def countries() -> None:
    files = {
        kind: SHARED / "data" / f"time_series_covid19_{kind}_global.csv"
        for kind in ("confirmed", "deaths", "recovered")
    }
    world = be.compare_countries(
        files.pop("confirmed"), SHARED / "data" / "countries.csv", detection=[], **files
    )
    named = ["China", "Japan", "Korea, South", "Thailand", "US", "United Kingdom", "France"]
    print(
        len(world.countries), "scored;", world.left_out["part"].value_counts().to_dict(), "left out"
    )
    print(
        world.countries.set_index("location").reindex(named).to_string(float_format="%.2f"),
        flush=True,
    )


if __name__ == "__main__":
    pd.set_option("display.width", 200)
    for part in sys.argv[1:] or ("delays", "us", "countries"):
        {"delays": delays, "us": us, "countries": countries}[part]()
