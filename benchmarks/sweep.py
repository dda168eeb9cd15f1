"""Default fits of four models to every Chinese province and the other single outbreaks."""

import sys
import time

import numpy as np
import pandas as pd
from common import RESULTS, SHARED, other_outbreaks, provinces, require_shared

import bayesepi as be

MODELS = ("front-skewed", "ccdc-1", "renewal", "auto")


def outbreaks() -> dict[str, be.Counts]:
    """Beside the provinces: China's regions, the United States, and the other diseases."""
    regions = be.example("china-2020")
    found = {f"{name} (region)": regions.only(name) for name in regions.locations}
    us = be.read_counts(SHARED / "data" / "covid19_us_jhu.csv", disease="covid19")
    return provinces() | found | {"United States": us} | other_outbreaks()


def main() -> None:
    require_shared()
    rows = []
    for model in sys.argv[1:] or MODELS:
        for name, counts in outbreaks().items():
            began = time.perf_counter()
            try:
                fit = be.fit(counts, model)
                finite = np.isfinite(fit.forecast().quantiles()["value"]).all()
                finite &= np.isfinite(fit.r0()["median"]).all()
                status, reason = fit.diagnostics.loc[0, ["status", "reason"]]
                status = status if finite else "not finite"
            except (be.InputError, be.FitError) as error:
                status, reason = "refused", str(error)
            rows.append((model, name, status, reason, round(time.perf_counter() - began, 1)))
            print(*rows[-1], flush=True)
    table = pd.DataFrame(rows, columns=["model", "outbreak", "status", "reason", "seconds"])
    table.to_csv(RESULTS / "sweep.csv", index=False)
    print(pd.crosstab(table["model"], table["status"]), table.groupby("model")["seconds"].median())


if __name__ == "__main__":
    main()
