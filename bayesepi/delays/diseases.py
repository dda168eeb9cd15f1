"""The diseases that `disease=` knows: their delays, their sources, and what is assumed.

A mean's prior is as wide as its published interval, and at least 10%, since studies differ by more
than their own errors. A serial interval stands in where no generation time is published.
"""

import re
from dataclasses import dataclass

import pandas as pd

from bayesepi import priors
from bayesepi.delays.base import Delay
from bayesepi.delays.ccdc import CCDC_INFECTION_TO_CONFIRMATION, CCDC_SERIAL_INTERVAL
from bayesepi.delays.families import Gamma
from bayesepi.errors import unknown

_around = priors.LogNormal.around
# The sd over the mean, where a study gives only the mean. The generation times below that have
# both range from 0.2 to 0.6.
_ASSUMED_CV = 0.5
ASSUMED_DISEASE = "covid19"
# The mean and sd of the days from onset. docs/epidemic.md has the sources.
_AFTER_ONSET = {
    "covid19": {"death": (17.8, 8.0), "shedding": (6.7, 7.0)},
    "ebola": {"admission": (5.0, 4.7), "death": (8.0, 5.2)},
    "sars": {"admission": (3.0, 3.1)},
}
_ASSUMED_AFTER_ONSET = {"visit": (3, 2), "admission": (5, 4), "death": (14, 8), "shedding": (5, 5)}


@dataclass(frozen=True)
class Disease:
    """`delay` runs from infection to onset, and then to report."""

    name: str
    generation_time: Delay
    delay: Delay
    sources: str
    assumed: str
    # Faster growth than this R0 gives is put down to reporting.
    credible_r0: float = 6.0

    @property
    def incubation(self) -> Delay:
        return self.delay.parts[0]

    def onset_to(self, event: str) -> Delay:
        """To a 'report', 'visit', 'admission', 'death' or 'shedding' into wastewater."""
        if event == "report":
            return self.delay.parts[1]
        own = _AFTER_ONSET.get(self.name.split("-")[0], {})
        mean, sd = own.get(event) or _ASSUMED_AFTER_ONSET[event]
        return Gamma(mean=_around(mean, 0.15 if event in own else 0.3), sd=sd)


def _disease(
    name: str,
    generation: tuple[float, float | None],
    incubation: tuple[float, float | None],
    sources: str,
    assumed: str = "",
    *,
    width: float = 0.1,
    report: tuple[float, float] | None = None,
    credible_r0: float = 6.0,
) -> Disease:
    """Each pair is a mean and an sd in days. `width` is the log sd of the first mean's prior."""
    (mean, sd), (onset, onset_sd) = generation, incubation
    assumptions = [assumed] * bool(assumed) + ["the generation time's sd"] * (sd is None)
    assumptions += ["the incubation's sd"] * (onset_sd is None) + ["onset to report"] * (not report)
    sd_prior = _around(sd, 0.15) if sd else _around(_ASSUMED_CV * mean, 0.3)
    to_report, to_report_sd = report or (3.0, 2.0)
    to_onset = Gamma(mean=_around(onset, 0.15), sd=onset_sd or _ASSUMED_CV * onset)
    delay_to_report = to_onset + Gamma(mean=_around(to_report, 0.3), sd=to_report_sd)
    generation_time = Gamma(mean=_around(mean, width), sd=sd_prior)
    return Disease(
        name, generation_time, delay_to_report, sources, "; ".join(assumptions), credible_r0
    )


_VINK = "Serial interval: Vink et al. 2014, doi:10.1093/aje/kwu209."
_LESSLER = "Incubation: Lessler et al. 2009, doi:10.1016/S1473-3099(09)70069-6."
_WU = "Incubation: Wu et al. 2022, doi:10.1001/jamanetworkopen.2022.28008."
_PARK = "Generation time: Park et al. 2023, doi:10.1073/pnas.2221887120."
_ALL = [
    Disease(
        "covid19",
        CCDC_SERIAL_INTERVAL,
        CCDC_INFECTION_TO_CONFIRMATION,
        "Wuhan in January 2020: Shao et al. 2020, from Li et al. 2020, doi:10.1056/NEJMoa2001316.",
        "admission stands for the report",
    ),
    _disease(
        "covid19-ancestral",
        (5.2, None),
        (5.8, 3.1),
        "Serial interval: Alene et al. 2021, doi:10.1186/s12879-021-05950-x. "
        "Incubation: McAloon et al. 2020, doi:10.1136/bmjopen-2020-039652.",
    ),
    _disease(
        "covid19-alpha",
        (5.5, None),
        (5.0, None),
        "Generation time: Hart et al. 2022, doi:10.1016/S1473-3099(22)00001-9, as quoted by "
        f"others. {_WU}",
        credible_r0=7,
    ),
    _disease("covid19-delta", (3.8, None), (4.41, None), f"{_PARK} {_WU}", credible_r0=9),
    _disease("covid19-omicron", (3.0, None), (3.42, None), f"{_PARK} {_WU}", credible_r0=12),
    Disease(
        "sars",
        Gamma(mean=_around(8.4, 0.1), sd=_around(3.8, 0.15)),
        Gamma(mean=_around(5, 0.2), sd=3.5) + Gamma(mean=_around(4, 0.3), sd=2.5),
        "Serial interval: Lipsitch et al. 2003, doi:10.1126/science.1086616.",
        "incubation; onset to report",
    ),
    _disease(
        "mers",
        (12.6, 2.8),
        (6.7, 2.9),
        "Cowling et al. 2015, doi:10.2807/1560-7917.es2015.20.25.21163.",
    ),
    Disease(
        "influenza",
        Gamma(mean=_around(2.6, 0.1), sd=_around(1.5, 0.15)),
        Gamma(mean=_around(1.5, 0.2), sd=0.8) + Gamma(mean=_around(2, 0.3), sd=1.4),
        "The serial interval of EpiEstim's influenza examples. It lies between those of H3N2 "
        "and H1N1 in Vink et al. 2014, doi:10.1093/aje/kwu209.",
        "the generation time; incubation; onset to report",
    ),
    _disease("rsv", (7.5, None), (4.5, 1.0), f"{_VINK} {_LESSLER}"),
    _disease("measles", (11.7, None), (12.8, 2.7), f"{_VINK} {_LESSLER}", credible_r0=20),
    _disease("mumps", (18.0, None), (17, None), _VINK, "incubation", credible_r0=12),
    _disease("rubella", (18.3, None), (17, None), _VINK, "incubation", credible_r0=10),
    _disease("varicella", (14.0, None), (15, None), _VINK, "incubation", credible_r0=12),
    _disease("pertussis", (22.8, None), (9, None), _VINK, "incubation", credible_r0=18),
    _disease("smallpox", (17.7, None), (12, None), _VINK, "incubation", credible_r0=8),
    _disease(
        "mpox",
        (8.5, 5.0),
        (5.6, 4.4),
        "The 2022 outbreak: Madewell et al. 2022, doi:10.1101/2022.10.26.22281516.",
    ),
    _disease(
        "mpox-clade-i",
        (17.2, 9.0),
        (9.8, 2.9),
        "Marziano et al. 2024, doi:10.3201/eid3010.240665, which also gives 11.3 days for a "
        "second group of cases.",
        width=0.2,
    ),
    _disease(
        "ebola",
        (15.3, 9.3),
        (10.3, 8.2),
        "WHO Ebola Response Team 2014, doi:10.1056/NEJMoa1411100; incubation from the same in "
        "2015, doi:10.1056/NEJMc1414992.",
        report=(6.1, 8.5),
    ),
    _disease(
        "marburg",
        (9.0, 5.4),
        (7, None),
        "Generation time: Ajelli et al. 2012, doi:10.1371/journal.pone.0050948. "
        "Incubation: the median in Pavlin et al. 2014, doi:10.1186/1756-0500-7-906.",
    ),
    _disease(
        "cholera",
        (5.0, None),
        (1.8, 1.4),
        "Incubation: Azman et al. 2013, doi:10.1016/j.jinf.2012.11.013.",
        "the generation time, which spread through water can lengthen",
        width=0.3,
    ),
    _disease(
        "norovirus",
        (2.17, None),
        (1.2, None),
        "Serial interval: Götz et al. 2001, Clinical Infectious Diseases 33:622. "
        "Incubation: the median in Lee et al. 2013, doi:10.1186/1471-2334-13-446.",
        width=0.2,
        credible_r0=8,
    ),
    _disease(
        "dengue",
        (17.0, None),
        (5.97, 1.64),
        "Incubation in people, and in mosquitoes (6.5 days at 30 °C, 15 at 25 °C): Chan et al. "
        "2012, doi:10.1371/journal.pone.0050972.",
        "the generation time, as the sum of the two incubations",
        width=0.2,
        credible_r0=12,
    ),
    _disease(
        "chikungunya",
        (14.0, 6.2),
        (3, None),
        "Generation time: Salje et al. 2015, doi:10.1093/infdis/jiv470. "
        "Incubation: the median in Rudolph et al. 2014, doi:10.4269/ajtmh.13-0403.",
        credible_r0=12,
    ),
    _disease(
        "zika",
        (17.5, 4.9),
        (6.4, 2.7),
        "Generation time: Riou et al. 2018, doi:10.1371/journal.pntd.0006526. "
        "Incubation: Lessler et al. 2016, doi:10.2471/BLT.16.174540.",
        width=0.15,
        credible_r0=12,
    ),
]
DISEASES = {disease.name: disease for disease in _ALL}
_ALIASES = {"covid": "covid19", "flu": "influenza", "mpox2022": "mpox", "chickenpox": "varicella"}
_ALIASES |= {name: f"covid19-{name}" for name in ("alpha", "delta", "omicron")}


def disease_named(name: str | None) -> Disease:
    """Case, spaces and hyphens do not matter. With no name, it is the one that is assumed."""
    letters = re.sub(r"[\W_]", "", (ASSUMED_DISEASE if name is None else name).lower())
    known = {key.replace("-", ""): key for key in DISEASES} | _ALIASES
    if letters not in known:
        raise unknown("disease", name, DISEASES)
    return DISEASES[known[letters]]


def list_diseases() -> pd.DataFrame:
    """The diseases that `disease=` takes, with their delays and where those come from.

    Returns
    -------
    pandas.DataFrame
        `name`, the mean days of the generation time and of the delay from infection to report,
        both as `Delay` text, `sources`, and what is `assumed`.

    Examples
    --------
    >>> be.list_diseases().set_index("name").loc["ebola", "generation_days"].item()
    15.3
    """
    rows = [
        (
            disease.name,
            round(disease.generation_time.mean, 1),
            round(disease.delay.mean, 1),
            str(disease.generation_time),
            str(disease.delay),
            disease.sources,
            disease.assumed,
        )
        for disease in _ALL
    ]
    columns = ["name", "generation_days", "delay_days", "generation_time", "delay"]
    return pd.DataFrame(rows, columns=[*columns, "sources", "assumed"])
