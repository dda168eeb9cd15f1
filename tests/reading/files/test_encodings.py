import pytest

import bayesepi as be

ENGLISH = "date,location,cases"


def table(header, name, rows=5):
    return "\n".join([header, *(f"{day},{name},{90 - day % 9}" for day in range(1, rows + 1))])


@pytest.mark.parametrize("rows", [5, 500])
@pytest.mark.parametrize(
    ("header", "name", "encoding"),
    [
        ("日期,地区,新增确诊", "武汉", "gbk"),
        ("日期,縣市,確診", "新竹", "cp950"),
        ("日付,都道府県,感染者数", "青森", "cp932"),
        ("日付,都道府県,感染者数", "青森", "euc_jp"),
        ("날짜,지역,확진자", "수원", "cp949"),
        ("fecha,país,casos", "España", "cp1252"),
        (ENGLISH, "山形", "cp932"),
        (ENGLISH, "서울", "cp949"),
        (ENGLISH, "武汉", "gbk"),
        (ENGLISH, "橙画馈毖", "gbk"),
        (ENGLISH, "Côte d’Ivoire", "cp1252"),
        (ENGLISH, "São Tomé", "cp1252"),
        (ENGLISH, "Московская область", "cp1251"),
    ],
)
def test_code_pages(read, header, name, encoding, rows):
    counts = read(table(header, name, rows), encoding)
    assert counts.locations == [name]
    assert "`encoding=`" in counts.notes[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_needs_no_note(read, encoding):
    counts = read(table(ENGLISH, "Zürich") + "\r\n", encoding)
    assert counts.locations == ["Zürich"]
    assert not any("`encoding=`" in note for note in counts.notes)


def test_one_odd_word_is_shown_as_read_and_the_option_settles_it(tmp_path):
    (tmp_path / "a.csv").write_bytes(table(ENGLISH, "Genève").encode("cp1252"))
    guessed = be.read_counts(tmp_path / "a.csv")
    assert f"which gives {guessed.locations[0]!r} (`encoding=`" in guessed.notes[0]
    assert be.read_counts(tmp_path / "a.csv", encoding="cp1252").locations == ["Genève"]


def test_an_accent_far_down_a_file_is_seen(read):
    rows = [f"{day},{'Town ' * 20}{town},3" for town in range(150) for day in range(1, 100)]
    text = "\n".join(["day,location,new", *rows, "1,São Tomé,3"])
    assert len(text) > 2**20
    assert "São Tomé" in read(text, "cp1252").locations


def test_a_byte_that_is_not_in_the_encoding_is_placed(tmp_path):
    (tmp_path / "a.csv").write_bytes(table(ENGLISH, "Zürich").encode() + b"\n6,Z\xfcrich,4")
    with pytest.raises(be.InputError, match="on line 7"):
        be.read_counts(tmp_path / "a.csv", encoding="utf-8")


def test_a_binary_file_is_refused(tmp_path):
    (tmp_path / "a.csv").write_bytes(bytes(range(256)) * 20)
    with pytest.raises(be.InputError, match="not a table"):
        be.read_counts(tmp_path / "a.csv")
