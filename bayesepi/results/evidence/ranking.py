"""A comparison of models, in a sentence."""

import pandas as pd

from bayesepi.errors import listed


def ranking_sentence(table: pd.DataFrame) -> str:
    """From the table of `compare`, whose rows for each location are in order."""
    if table["location"].nunique() > 1:
        firsts = table.drop_duplicates("location")["model"].value_counts()
        wins = ", ".join(f"{model} in {count:,}" for model, count in firsts.items())
        clear = sum(_is_clear(own) for _, own in table.groupby("location"))
        text = f"Of {firsts.sum():,} locations, the best model is {wins}. Its lead is beyond its "
        return f"{text}error in {clear:,}. {_reliability(table)}"
    best, second = table["model"].iloc[:2]
    lead, error = _lead(table)
    how = "forecasts" if "elpd_lfo" in table else "fits"
    text = f"{best} {how} best, by {lead:.1f} ± {error:.1f} in elpd over {second}, which is "
    return (
        f"{text}{'beyond' if _is_clear(table) else 'within'} twice its error. {_reliability(table)}"
    )


def ranking_line(table: pd.DataFrame) -> tuple[str, str]:
    """A verdict in plain words, and then the figures."""
    verb, figures = "forecast" if "elpd_lfo" in table else "fitted", ranking_sentence(table)
    if table["location"].nunique() > 1:
        wins = table.drop_duplicates("location")["model"].value_counts()
        return f"{wins.index[0]} {verb} best in {wins.iloc[0]:,} of {wins.sum():,} places", figures
    best, second = table["model"].iloc[:2]
    if _is_clear(table):
        return f"{best} {verb} best", f"It is ahead of {second} by more than chance. {figures}"
    return "No clear winner", f"These counts cannot tell {best} from {second}. {figures}"


def telling_columns(table: pd.DataFrame) -> pd.DataFrame:
    unwanted = ["p_loo", "pareto_k_max", "refits"]
    unwanted += ["location"] * (table["location"].nunique() == 1)
    return table.dropna(axis=1, how="all").drop(columns=unwanted, errors="ignore").round(2)


def _lead(table: pd.DataFrame) -> tuple[float, float]:
    second = table.iloc[1]
    if "elpd_lfo" in table:
        return table["elpd_lfo"].iloc[0] - second["elpd_lfo"], second["dse_lfo"]
    return second["elpd_diff"], second["dse"]


def _is_clear(table: pd.DataFrame) -> bool:
    lead, error = _lead(table)
    return bool(lead > 2 * error)


def _reliability(table: pd.DataFrame) -> str:
    unsound = table.loc[table["status"] != "ok", "model"].unique()
    text = f" The sampler did not converge for {listed(unsound)}." * bool(len(unsound))
    if "elpd_lfo" in table:
        return f"That rests on {table['lfo_origins'].min():.0f} origins.{text}"
    if len(high := table.loc[table["high_k"] > 0, "model"].unique()):
        remedy = "`leave_future_out=`" if table["refits"].any() else "`refit=True`"
        return f"Pareto k is high for {listed(high)}, so that is unsure: add {remedy}.{text}"
    return f"Pareto k is low enough to trust that.{text}"
