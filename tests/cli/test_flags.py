"""Messages name Python's arguments, and the command line shows its flags in their place."""

import json

import pytest
from helpers import places, wave

import bayesepi as be
from bayesepi.arguments import argument
from bayesepi.cli.flags import respell
from bayesepi.errors import listed


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Check `value=`, `start=` and `breaks=`.", "Check --value, --from and --break."),
        ("`nowcast=False` or `line_list=True`", "--no-nowcast or --line-list"),
        ("the hub's `date_order='day-first'`", "the hub's --date-order day-first"),
        (argument("imports", 'it\'s `x=` "y"'), """--imports 'it'"'"'s `x=` "y"'"""),
        (argument("where", {"a b": ["c", "d"]}), "--where 'a b=c' --where 'a b=d'"),
        ("Ma`an, Al `Ayn, 's-Gravenhage: `until=`", "Ma`an, Al `Ayn, 's-Gravenhage: --until"),
    ],
)
def test_arguments_become_flags(message, shown):
    assert respell(message) == shown


@pytest.mark.parametrize("name", ["`value=`", "`value='a'`", "it's `until=`", "value='a'"])
def test_a_users_own_words_are_left_alone(name):
    words = f"{name!r} is in {listed([name])}."
    assert respell(f"{words} Use `by=`.") == f"{words} Use --by."


def test_every_output_of_a_command_has_flags_and_python_has_arguments(cli, tmp_path):
    source, out, odd = tmp_path / "in.csv", tmp_path / "out", "`until=`"
    places(**{odd: wave(), "Empty": 0 * wave()}).to_csv(source, index=False)
    job = [source, "--model", "baseline", "--out", out]
    result = cli("forecast", *job)
    record, page = (out / "run.json").read_text(), (out / "report.html").read_text()
    cli("backtest", *job, "--origins", 1, "--horizon", 7)
    screen, table = " ".join(result.stdout.split()), (out / "failures.csv").read_text()
    for text in (result.stderr, screen, record, page, table):
        assert "Check --value, --from and --until." in text
        assert "`value=`" not in text
    assert odd in json.loads(record)["locations"]
    assert screen.count(odd) > 1
    assert f"The most is in &#39;{odd}" in page or f"rise is in &#39;{odd}" in page
    be.load(out / "fit.nc").report(tmp_path / "python.html")
    page = (tmp_path / "python.html").read_text()
    assert "Check `value=`, `start=` and `until=`." in page
    assert "--disease" not in page
