"""Limits on input, set well above real use, so that a wrong file is refused at once."""

from bayesepi.errors import InputError

FILE_BYTES = 250 * 2**20
UNPACKED_BYTES = 500 * 2**20
TABLE_CELLS = 100_000_000
SPAN_DAYS = 36_600
LOCATIONS = 20_000
LOCATION_DAYS = 50_000_000
HORIZON_DAYS = 730
COUNT = 10**12
SMALLER = "Keep only the rows and columns that you need."


def check(amount: float, limit: int, what: str, fix: str) -> None:
    if amount > limit:
        raise InputError(f"{what} is {amount:,.0f}, over the limit of {limit:,}. {fix}")


def check_cells(cells: int) -> None:
    check(cells, TABLE_CELLS, "The number of cells", SMALLER)


def check_locations(locations: int) -> None:
    fix = "Check `location=`, or keep fewer with `where=`."
    check(locations, LOCATIONS, "The number of locations", fix)


def check_horizon(horizon: int) -> None:
    if horizon != int(horizon) or horizon < 1:
        raise InputError(f"The horizon must be a whole number of days, 1 or more, not {horizon}.")
    check(horizon, HORIZON_DAYS, "The horizon in days", "Give a shorter `horizon=`.")
