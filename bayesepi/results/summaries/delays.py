"""A model's delays, as distributions over days."""

import numpy as np
import pandas as pd

from bayesepi.blocks.delays import partial_sums
from bayesepi.inference.member import SUMMARY_DRAWS, Member


def delay_table(member: Member, location: str) -> pd.DataFrame:
    posterior, problem = member.scope(location, SUMMARY_DRAWS), member.problem
    scopes = {"prior": problem.scope({}, SUMMARY_DRAWS, posterior.seed), "posterior": posterior}
    tables = []
    for name, (prefix, delay) in problem.delays(location).items():
        for source, scope in scopes.items():
            pmfs = np.atleast_2d(partial_sums(scope, prefix, delay)[-1])
            lower, median, upper = np.quantile(pmfs, [0.025, 0.5, 0.975], axis=0)
            labels = {"delay": name, "source": source, "days": np.arange(len(median))}
            tables.append(pd.DataFrame(labels | {"lower": lower, "median": median, "upper": upper}))
    return pd.concat(tables, ignore_index=True)
