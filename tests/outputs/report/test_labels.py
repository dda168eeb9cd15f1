import pandas as pd
from helpers import places

import bayesepi as be
from bayesepi.outputs.report.labels import Labels

COUNTS = [1, 2, 3]


def test_namesakes_keep_their_codes():
    table = places(**dict.fromkeys(["01", "02", "03"], COUNTS))
    names = table["location"].map({"01": "Lake", "02": "Lake", "03": "Polk"})
    labels = Labels(be.read_counts(table.assign(location_name=names)))
    assert [labels.name(code) for code in ("01", "02", "03")] == ["Lake (01)", "Lake (02)", "Polk"]


def test_a_places_population_gives_no_rate_for_its_strata():
    table = pd.concat(places(North=COUNTS).assign(sex=sex) for sex in ("F", "M", "All"))
    counts = be.read_counts(table, by="sex", population=1000)
    assert Labels(counts).populations == {"North / All": 1000}
