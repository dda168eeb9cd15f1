"""Each saved key, and the dataclass field that it fills.

The keys, on the left, are the file format and never change. When a field is renamed, change only
the right.
"""

from collections.abc import Mapping
from typing import Any, TypeVar

from bayesepi.counts.shares import Completion, Surprise
from bayesepi.counts.table import Counts
from bayesepi.findings import Finding
from bayesepi.inference.diagnostics import Diagnostics
from bayesepi.inference.posterior import Posterior, Sampling
from bayesepi.results.predictions.peaks import Peak
from bayesepi.results.predictions.periods import Periods
from bayesepi.results.summaries.summaries import Interpretation

Saved = TypeVar("Saved")

FIELDS: dict[type, dict[str, str]] = {
    Counts: {
        "kinds": "kinds",
        "name": "name",
        "role": "role",
        "period": "period",
        "reading_notes": "reading_findings",
        "disease": "disease",
        "populations": "populations",
        "breaks": "breaks",
        "by": "by",
        "strata": "strata",
        "holidays": "holidays",
        "denominator": "denominator",
        "late": "late",
        "names": "names",
        "surprises": "surprises",
        "exclusions": "exclusions",
        "measure": "measure",
        "per": "per",
        "title": "title",
        "unit": "unit",
        "stream_kind": "stream_kind",
        "linked_as": "linked_as",
        "cleaning": "_cleaning",
    },
    Completion: {
        "completed": "completed",
        "share": "share",
        "common_error": "common_error",
        "own_error": "own_error",
        "lower": "lower",
        "upper": "upper",
        "to_come": "to_come",
        "week_error": "week_error",
        "unsure_days": "unsure_days",
        "note": "finding",
        "on_trend": "on_trend",
    },
    Surprise: {
        "findings": "findings",
        "real_chance": "real_chance",
        "factor": "factor",
        "is_set_aside": "is_set_aside",
        "growing_if_real": "growing_if_real",
        "growing_if_fault": "growing_if_fault",
        "spread": "spread",
    },
    Finding: {
        "code": "code",
        "severity": "severity",
        "message": "message",
        "dates": "dates",
        "remedy": "remedy",
        "summary": "summary",
        "location": "location",
    },
    Interpretation: {
        "model": "model",
        "r0_definition": "r0_definition",
        "r0_doubt": "r0_doubt",
        "rt_dated_by": "rt_dated_by",
        "assumption": "assumption",
        "quiet_spell": "quiet_spell",
        "has_slowed": "has_slowed",
        "growth_phases": "growth_phases",
        "misfit": "misfit",
        "rivals": "rivals",
        "size_doubt": "size_doubt",
        "subject": "subject",
        "rt_model_ess": "rt_model_ess",
    },
    Diagnostics: {
        "rhat_max": "rhat_max",
        "ess_bulk_min": "ess_bulk_min",
        "divergences": "divergences",
        "draws": "draws",
        "moved_chains": "moved_chains",
    },
    Posterior: {"sampler": "sampler", "note": "note"},
    Sampling: {
        "seed": "seed",
        "draws": "draws",
        "engine": "engine",
        "chains": "chains",
        "tune": "tune",
        "target_accept": "target_accept",
    },
    Periods: {"horizon": "horizon", "every": "every"},
    Peak: {"week": "week", "height": "height", "passed": "chance_passed", "later": "chance_later"},
}


def _fields_of(cls: type) -> dict[str, str]:
    return next(FIELDS[base] for base in cls.__mro__ if base in FIELDS)


def to_record(value: Any) -> dict[str, Any]:
    return {key: getattr(value, field) for key, field in _fields_of(type(value)).items()}


def from_record(cls: type[Saved], record: Mapping[str, Any], **other_fields: Any) -> Saved:
    """A field whose key an older file lacks keeps its default."""
    fields = {field: record[key] for key, field in _fields_of(cls).items() if key in record}
    return cls(**fields, **other_fields)


def posterior_record(posterior: Posterior) -> dict[str, Any]:
    """All but its arrays."""
    return {"diagnostics": to_record(posterior.diagnostics), **to_record(posterior)}


def posterior_from(record: Mapping[str, Any], parameters: Any, statistics: Any) -> Posterior:
    diagnostics = from_record(Diagnostics, record["diagnostics"])
    return from_record(
        Posterior, record, parameters=parameters, statistics=statistics, diagnostics=diagnostics
    )
