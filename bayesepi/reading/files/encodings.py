"""Text in any common encoding to UTF-8."""

import codecs
import re
from contextlib import suppress

from bayesepi.errors import InputError
from bayesepi.reading.questions import Question

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_JAPANESE = (
    "日付|年月日|公表|報告|感染者|陽性|患者|新規|累積|死者|都道府県|県|市区町村|発症|確定|件数|"
    "全国|東京|大阪|京都|北海道|週"
)
# East Asian code pages overlap, so each is known by the words of its headers and place names.
_KNOWN_WORDS = {
    "gb18030": "日期|时间|确诊|病例|新增|累计|死亡|地区|地点|省|市|区|县|年|月|全国|湖北|武汉|北京|"
    "上海|广东|天津|重庆|河北|河南|湖南|山东|山西|江苏|江西|浙江|安徽|福建|四川|云南|广西|香港",
    "cp950": "日期|時間|確診|確定|病例|新增|累計|死亡|縣|市|個案|研判|[臺台][北中南東灣]|高雄|香港",
    "cp932": _JAPANESE,
    "euc_jp": _JAPANESE,
    "cp949": "날짜|일자|기준|확진|신규|누적|사망|지역|시도|환자|발생|구분|합계|전국|서울|부산|"
    "대구|인천|광주|대전|울산|세종|경기|강원|충[북남청]|전[북남라]|경[북남상]|제주",
}
_ALPHABETS = [f"cp{page}" for page in range(1250, 1257)]
_MOST_STRAYS = 20
# How the decoder's 'surrogateescape' writes a byte that is not UTF-8.
_STRAY = "[\udc80-\udcff]"


def as_utf8(content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Without byte-order marks. Bytes take a quarter of the memory that text can."""
    chosen = encoding or _marked_encoding(content)
    if chosen is None and not _is_utf8(content):
        if (mended := _without_strays(content, notes)) is not None:
            content = mended
        else:
            chosen = _code_page(content)
            notes.append(f"The file is not UTF-8, and was read as {chosen} (--encoding sets it).")
    try:
        content = content.decode(chosen).encode() if chosen else content
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"The file cannot be read as {chosen} ({error}). "
            "Name its encoding with --encoding, or save it as UTF-8."
        ) from None
    content = content.rstrip(b"\x00\x1a").replace(codecs.BOM_UTF8, b"")
    if b"\x00" in content:
        raise InputError("The file is not a table. Give a CSV, Excel, Parquet or JSON file.")
    return content


def _is_utf8(content: bytes) -> bool:
    pieces = (content[at : at + 2**22] for at in range(0, len(content), 2**22))
    try:
        for _ in () if content.isascii() else codecs.iterdecode(pieces, "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 4:
            return encoding
    return None


def _without_strays(content: bytes, notes: list[str]) -> bytes | None:
    """UTF-8 with a few bad bytes mended, or None if it is in another encoding."""
    valid = content.decode("utf-8", "ignore")
    strays = len(content) - len(valid.encode())
    wide_letters = len(valid) - len(valid.encode("ascii", "ignore"))
    if strays > min(max(wide_letters / 2, 1), _MOST_STRAYS):
        return None
    text, lines = content.decode("utf-8", "surrogateescape"), []

    def mended(word: re.Match[str]) -> str:
        lines.append(text.count("\n", 0, word.start()) + 1)
        bare = re.sub(_STRAY, "", word[0])
        western = re.sub(
            _STRAY, lambda byte: bytes([ord(byte[0]) % 256]).decode("cp1252", "ignore"), word[0]
        )
        # A word typed on Windows keeps its accent, unless other rows spell it without.
        is_known = re.search(rf"(?<![\w\udc80-\udcff]){bare}(?![\w\udc80-\udcff])", text)
        return western if bare.isalpha() and (western in text or not is_known) else bare

    content = re.sub(rf"(?<!\w)\w*{_STRAY}[\w\udc80-\udcff]*", mended, text).encode()
    where = ", ".join(map(str, dict.fromkeys(lines)))
    notes.append(f"Mended {strays} byte(s) that are not UTF-8, on line {where}. Check them.")
    return content


def _code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # Digits would swamp the few words that tell code pages apart.
    pattern = rb"[A-Za-z ]*[\x80-\xff](?:[0-9][\x81-\xfe][0-9]|[\x40-\xff ])*"
    head = content[: content.find(b"\n", 2**22) + 1 or None]
    sample = b" ".join(list(dict.fromkeys(re.findall(pattern, head)))[:2000])
    readings = {}
    for page in _KNOWN_WORDS:
        with suppress(UnicodeError):
            readings[page] = sample.decode(page)
    known = {
        page: len("".join(set(re.findall(_KNOWN_WORDS[page], text))))
        for page, text in readings.items()
    }
    has_long_codes = re.search(rb"\x81[0-9][\x81-\xfe][0-9]", sample)
    if "gb18030" in readings and has_long_codes:
        return "gb18030"
    if max(known.values(), default=0) > 1:
        return max(known, key=known.__getitem__)
    if "cp932" in readings and _is_japanese(readings["cp932"]):
        return "cp932"
    high = sum(byte > 127 for byte in sample)
    if high <= len(re.findall(rb"[A-Za-z]", sample)) or not re.search(rb"[\x80-\xff]{2}", sample):
        central = re.search(rb"[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9\x9c\x9f\xbf][a-z]", sample)
        return "cp1250" if central else "cp1252"
    if "cp949" in readings and _could_be_korean(readings["cp949"]):
        return _korean_or_chinese(readings)
    best = from_bytes(sample, cp_isolation=[*_KNOWN_WORDS, *_ALPHABETS]).best()
    # A few words cannot tell the other East Asian pages apart, and GBK is much the likeliest.
    unsure = best is None or (best.encoding in _KNOWN_WORDS and best.coherence < 0.3)
    return "gb18030" if best is None or (unsure and "gb18030" in readings) else best.encoding


def _is_japanese(text: str) -> bool:
    """Other code pages read as Shift JIS give half-width kana, or kanji amid Latin letters."""
    letters = re.sub("[\x00-\x7f]", "", text)
    are_common = all(letter.encode("cp932")[0] < 0x99 for letter in letters)
    return are_common and len(letters) > 1 and not re.search("[A-Za-z][^\x00-\x7f]", text)


def _could_be_korean(text: str) -> bool:
    """Whether it is all Hangul, and mostly the plain syllables that names are made of."""
    codes = {ord(letter) - ord("가") for letter in text if not letter.isascii()}
    doubled_initials, plain_finals = (1, 4, 8, 10, 13), (0, 1, 4, 8, 16, 17, 21)
    plain = [code // 588 not in doubled_initials and code % 28 in plain_finals for code in codes]
    return all(0 <= code < 11172 for code in codes) and sum(plain) >= 0.8 * len(plain)


def _korean_or_chinese(readings: dict[str, str]) -> str:
    korean, chinese = readings["cp949"], readings.get("gb18030")
    # About one Chinese character in three passes for such a syllable.
    if chinese is None or len({letter for letter in korean if not letter.isascii()}) >= 8:
        return "cp949"
    raise Question(
        f"The file is not UTF-8, and may be Korean ({korean[:20]}) or Chinese ({chinese[:20]}). "
        "Say which with --encoding cp949 or --encoding gbk.",
        encoding="cp949",
    )
