"""What column names mean, in the languages and spellings that publishers use."""

import re
import unicodedata
from functools import lru_cache

# Splits names such as 'newcases' and 'totconf'.
_RUN_TOGETHER = re.compile(
    r"\b(new|daily|weekly|tot|total|cum|cumul|cumulative|active|confirmed)"
    r"(?=(new|cases?|deaths?|conf|confirmed|recovered|tests|positives?|admissions)+\b)"
)


@lru_cache(4096)
def plain(name: str) -> str:
    """Lower-case words without accents: 'Date_Reported' and 'dateReported' agree."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKD", name))
    spaced = re.sub(r"(?<=[A-Z]{2})(?=[A-Z][a-z]{3})", " ", spaced)
    letters = "".join(letter for letter in spaced if not unicodedata.combining(letter))
    words = re.sub(r"[\W_]+", " ", letters.casefold()).strip()
    return unicodedata.normalize("NFC", _RUN_TOGETHER.sub(r"\1 ", _RUN_TOGETHER.sub(r"\1 ", words)))


def _any_word(latin: str, cjk: str = "") -> re.Pattern[str]:
    """Matches any whole word of `latin`, or any piece of `cjk`, whose scripts have no spaces."""
    pieces = [rf"\b(?:{'|'.join(latin.replace('_', ' ').split(','))})\b", *cjk.split()]
    return re.compile("|".join(pieces))


_DATE = _any_word(
    r"date\w*,\w+date,datum,data,fecha,jour,dia,tag,timestamp", "日期 时间 日付 年月日 날짜 일자"
)
_TIME = _any_word(r"days?,time,t,ds,period,\w*week\w*,semana,semaine,woche,month,onset", "周 天数")
_AS_OF = re.compile(r"as ?of( date)?|vintage|issue date")
_VERSION = _any_word(
    r"as_?of,vintage,issued?,version,revision,release\w*,snapshot,publi\w*,updated?,extract\w*,"
    r"download\w*,datenstand,load\w*"
)
_REPORT = _any_word(r"report\w*,notifi\w*,received,entry,entered,melde\w*", "报告")
_EVENT = _any_word(r"ref\w*,onset,symptoms?,event,specimen,sample,admission,hospitali\w*", "发病")
_START = _any_word(r"start\w*,begin\w*,commenc\w*,from,ini,inicio,debut", "开始")
_END = _any_word(r"end,ending,ended,to,until,fin,fim", "结束")
# From the coarsest place to the finest, then codes for places.
_PLACES = (
    re.compile(r"^(location|loc|place|geo value|地区|地点)$"),
    _any_word(r"countr(y|ies)\w*,nation,stato,pais,pays,land,entity,adm(in)?_?0", "国家"),
    _any_word(
        r"state,province,provincia,bundesland,prefecture,jurisdiction,canton,adm(in)?_?1",
        "省 都道府県 시도",
    ),
    _any_word(
        r"regione?,area\w*,location,place,territory,site,geography,name", "地区 区域 地域 지역"
    ),
    _any_word(
        r"county,city,district,municipality,municipio,town,adm(in)?_?2,ciudad,ville,stadt,"
        r"(land)?kreis,commune,borough,parish,dep,departement,departamento",
        "城市 区县 縣市 ^市$",
    ),
)
_CODE = _any_word(r"id,\w*code,fips,iso\d?,geo ?id,zh,who,abbreviation", "代码 编码")
_NOT_A_COUNT = _any_word(
    r"id,uid,index,unnamed,row,\w*code,fips,iso\d?,lat,latitude,long?,lng,longitude,age,"
    r"pop\w*,population,per(?!_day|_week),rate,ratio,percent\w*,pct\w*,share,smoothed,average,avg,"
    r"density,year(?!_to_date),month,zip,inzidenz,100_?k,100_?000,prop,proportion,cfr,positivity,"
    r"sort\w*,order,key,rank,sequence,flag,previous,prior,max,median",
    "序号 编号 年龄 人口 率 代码",
)
_DENOMINATOR = re.compile(
    r"denominator|(hospitals|labs|laboratories|sites|practices|providers|facilities) report|"
    r"(reporting|num\w*( of)?|^n) (hospitals|labs|sites|practices|providers|facilities|reporters)|"
    r"^((new|total|tot|all|daily|weekly|n|num\w*( of)?|sentinel|people|persons) )*"
    r"(tests|tested|specimens|samples|visits|consultations)( performed| done| tested)?$|"
    r"^total patients$|^spec\w* (processed|received)"
)
_NO_ILLNESS = _any_word(
    r"tests?,tested,testati,tamponi,vaccin\w*,doses?,dosis,dosi,impf\w*,boosters?,beds,capacity,"
    r"specimens,samples,negatives?,contacts",
    "检测 接种 床位",
)
_POSITIVES = _any_word(r"pos,positi\w*,detected,cases?,confirmed,deaths?,occupied,patients", "阳性")
# The first match wins. A 'share' may be a percent or a proportion.
_QUANTITIES = {
    "percent": _any_word(r"percent\w*,pct\w*,perc,prozent\w*,pourcent\w*,porcent\w*", "百分"),
    "proportion": _any_word(r"prop,proportions?,proporcion,fraction"),
    "share": _any_word(
        r"share,\w*anteil,positivi(ty|te|dad),pos(itive)?_rate,positivenrate", "阳性率"
    ),
    "concentration": _any_word(r"conc,concentra\w*,copies,gc,viral_load,viruslast", "浓度"),
    "rate": _any_word(
        r"rates?,\w*inzidenz,tas[as]o?,taux,(per|pro|por)_?(1[0_]*k?|million|thousand|capita),100_?k,100_?000,inc100",
        "率",
    ),
}
_BOUND = _any_word(
    r"lower,upper,low,high,up,lo,hi,ci\d*,[lu]c[il],se,sd,min,max,change,smoothed,trend"
)
_LOCAL = _any_word(r"local\w*,domestic,indigenous,autochthonous,community", "本土 本地")
# The first match wins, so that 'suspected cases' and 'imported cases' are not the cases.
_ROLES = {
    "other": _any_word(
        r"suspected,probable,tests?,tested,testati,tamponi,icu,severe,critical,vaccin\w*,doses,"
        r"hospital\w*,admissions?,admitted,convalescent,clinically,variazione,ricoverati,"
        r"terapia,ospedalizzati,isolamento,hosp,ili,sari,ari,visits,consultations,calls,beds,"
        r"ventilat\w*,patients,specimens,samples,contacts,negatives?",
        "疑似 重症 无症状 检测 观察",
    ),
    "imported": _any_word("imported,imports", "输入"),
    "deaths": _any_word(
        r"\w*deaths?,dead,died,deceased,fatalities,deceduti,deces,muertes,todesfall\w*,obitos,"
        r"fallecidos",
        "死亡 死者 사망",
    ),
    "recovered": _any_word(
        r"\w*recover\w*,cured,discharged,guariti,genesen\w*,recuperados", "治愈 出院 康复"
    ),
    "removed": _any_word("removed,removals,closed,resolved", "移出"),
    "active": _any_word(
        r"active,activos,^current$,^prevalence$,in_bed,totale_positivi,"
        r"current(?:ly)?_(?:case|confirm|infect|positiv|ill|sick)\w*",
        "现有 现存 在院",
    ),
    "cases": _any_word(
        r"\w*cases?,\w*confirmed,infections?,infected,incidence,positives?,positivi,casi,casos,"
        r"cas,\w*falle,\w*infektionen,confirm,conf,fall,fallzahl,onsets?",
        "确诊 病例 感染 发病 確診 陽性 患者 확진",
    ),
    "count": _any_word(
        "counts?,values?,n,y,number,new,total,cumulative,cum,anzahl,ytd,^(?:current|this)_week$",
        "数 新增 累计",
    ),
}
_KINDS = {
    "cumulative": _any_word(
        r"cum\w*,accumulated,acumulados?,kumul\w*,running,to_date,ytd", "累计 累積 累計 누적"
    ),
    "new": _any_word(
        r"new\w*,daily,weekly,inc,incidence,incident,nuovi,nuevos,nouveaux,neu\w*,^(?:current|this)_week$",
        "新增 新規 신규",
    ),
    "total": _any_word(r"tot,total\w*,gesamt", "总"),
}
_TOTAL = re.compile(
    r"(grand |sub ?)?totals?|sum|summe|(ins)?gesamt|totale|totaal|overall|alle?|tous|tod[oa]s|"
    r"合计|总计|小计|总和|全部|合計|総数|합계|전체"
)
_AGE = _any_word(
    r"aged?,ages,age_?(gr|cl|cat|band|range)\w*,alter\w*,edad,idade,eta,leeftijd\w*",
    "年龄 年代 연령",
)
_SEX = _any_word(r"sex,sexe,sexo,sesso,gender,geschlecht,geslacht", "性别 性別 성별")
_GROUP = _any_word(r"race,ethnic\w*,strat(um|a),occupation,vaccination_status")
_MEASURE = _any_word(
    r"indicators?,indikator,measures?,metrics?,variable,targets?,signal,statistic,parameter,units?,"
    r"series",
    "指标",
)
_TIER = _any_word(r"type,tier,level,kind,resolution,typ,ebene")
_STATUS = _any_word(r"status,classification,classificacao,clasificacion,definition", "分类")
_DISEASE = _any_word(r"disease,pathogen,condition,virus,variant,serotype,subtype", "病种")
_OF_A_CALENDAR = r"((current )?(iso|epi|mmwr|cdc|calendar|report|reporting|melde|kalender) ?)?"
_DATE_PARTS = {
    "year": re.compile(_OF_A_CALENDAR + r"(year|yr|jahr)|(ani?o|anno|annee|jaar)( epi\w*)?|年份?"),
    "quarter": re.compile(r"quarter|qtr|quartal|trimestre|季度"),
    "month": re.compile(r"month|mes|mese|mois|maand|monat|月份?"),
    "day": re.compile(r"day|dia|jour|giorno|tag|日"),
    "week": re.compile(
        _OF_A_CALENDAR + r"(week|wk|woche)( (no|number))?|(semana|semaine|settimana)( epi\w*)?|"
        r"se|kw|周次?|週"
    ),
}


def date_rank(name: str) -> int:
    """How surely a column holds the dates: 0 for not at all."""
    words = plain(name)
    if is_as_of(name) or words in ("current week", "this week"):
        return 0
    if role(name) in ("cases", "deaths", "recovered", "active") and "onset" not in words.split():
        return int(bool(_DATE.search(words)) and "to date" not in words)
    if words in ("date", "日期"):
        return 3
    return 2 if _DATE.search(words) else int(bool(_TIME.search(words)) and "weekly" not in words)


def is_as_of(name: str) -> bool:
    return bool(_AS_OF.fullmatch(plain(name)))


def date_role(name: str) -> str | None:
    """What a column of dates is the date of: 'version', 'start', 'end', 'report' or 'event'."""
    roles = {"version": _VERSION, "start": _START, "end": _END, "report": _REPORT, "event": _EVENT}
    return next((role for role, pattern in roles.items() if pattern.search(plain(name))), None)


def dimension(name: str) -> str | None:
    """What a column of labels is named as, such as 'age', 'measure' or 'tier'."""
    if (place_rank(name) or "geo" in plain(name)) and _TIER.search(plain(name)):
        return "tier"
    patterns = {
        "age": _AGE,
        "sex": _SEX,
        "group": _GROUP,
        "measure": _MEASURE,
        "status": _STATUS,
        "disease": _DISEASE,
    }
    return next(
        (dimension for dimension, pattern in patterns.items() if pattern.search(plain(name))), None
    )


def date_part(name: str) -> str | None:
    return next(
        (part for part, pattern in _DATE_PARTS.items() if pattern.fullmatch(plain(name))), None
    )


def names_week(name: str) -> bool:
    return bool(
        re.search(r"week|wk|semana|semaine|settimana|woche|mmwr|^(se|kw)$|[周週]", plain(name))
    )


def names_week_start(name: str) -> bool:
    return names_week(name) and bool(re.search("start|begin|commenc", plain(name)))


def week_system(name: str) -> str | None:
    words = plain(name)
    return (
        "cdc"
        if re.search("epi|mmwr|cdc|^se$", words)
        else "iso"
        if re.search("iso|kw|woche", words)
        else None
    )


def place_rank(name: str) -> int:
    """0 unless the column holds places. Then 1 is the coarsest, and codes follow all names."""
    words = plain(name)
    if words in ("fips", "iso", "iso3", "iso code", "geo id"):
        return 2 * len(_PLACES)
    rank = next((rank for rank, place in enumerate(_PLACES, 1) if place.search(words)), 0)
    return rank and rank + len(_PLACES) * bool(_CODE.search(words))


def is_only_a_place(name: str) -> bool:
    """True of 'state' and 'county fips', but not of 'Free State', which is one place's name."""
    words = plain(name)
    for pattern in (*_PLACES, _CODE, _any_word(r"and,territories,of,report\w*,residence,res")):
        words = pattern.sub("", words)
    return bool(place_rank(name)) and words.strip() in ("", "份")


def is_place_code(name: str) -> bool:
    return place_rank(name) > len(_PLACES)


def place_level(name: str) -> int:
    """As `place_rank`, but 'state code' ranks with 'state'."""
    return (place_rank(name) - 1) % len(_PLACES) + 1 if place_rank(name) else 0


def is_identifier(name: str) -> bool:
    return bool(re.search(r"\b(id|uid|no|nr)\b|^case( num\w*)?$|编号", plain(name)))


def is_no_illness(name: str) -> bool:
    """Whether a column is named as counting tests, doses or capacity, and not who is ill."""
    return bool(_NO_ILLNESS.search(plain(name))) and not is_positives(name)


def is_positives(name: str) -> bool:
    return bool(_POSITIVES.search(plain(name)))


def is_not_a_count(name: str) -> bool:
    # A total for the year so far names its year.
    words = re.sub(r"(?<=\bytd) current( \w+)? year$", "", plain(name))
    return (
        bool(_NOT_A_COUNT.search(words) or "inc100" in words)
        or words in ("no", "")
        or bool(date_part(name))
    )


def is_population(name: str) -> bool:
    return bool(re.fullmatch(r"pop|population|pop ?data ?\d*|人口数?", plain(name)))


def is_denominator(name: str) -> bool:
    """Whether a column is named as counting the reporters, tests or visits behind the counts."""
    return bool(_DENOMINATOR.search(plain(name))) and indicator(name) in ("other", None)


def is_total(cell: object) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(plain(cell)))


def role(name: str) -> str | None:
    """What a column counts: cases, deaths, recovered, removed, active, imported, and so on."""
    words = plain(name)
    return next((role for role, pattern in _ROLES.items() if pattern.search(words)), None)


def kind(name: str) -> str | None:
    """'new', 'cumulative' or 'active' where the name says so; 'total' may be any of them."""
    words = plain(name)
    stated = next((kind for kind, pattern in _KINDS.items() if pattern.search(words)), None)
    return "active" if stated in (None, "total") and _ROLES["active"].search(words) else stated


def are_new_and_total(names: list[str]) -> bool:
    """Whether they are a pair such as 'new cases' and 'total cases', which hold the same cases."""
    kinds = sorted(str(kind(name)) for name in names)
    return kinds in (["cumulative", "new"], ["new", "total"])


def is_local(name: str) -> bool:
    """Whether a column is named as counting cases that were not imported."""
    return bool(_LOCAL.search(plain(name)))


def indicator(name: str) -> str | None:
    """As `role`, but None for a bare 'count' or 'value', and 'rate' for a rate or a share."""
    rate = r"\b(rate|ratio|percent\w*|pct\w*|prop\w*|cfr|inzidenz|positivity|per (?!day|week)\w+)\b"
    if "%" in name or re.search(rate, plain(name)):
        return "rate"
    return None if role(name) == "count" else role(name)


def quantity(name: str) -> str | None:
    """'percent', 'proportion', 'share', 'concentration' or 'rate', where the name says so."""
    if "%" in name:
        return "percent"
    return next((key for key, words in _QUANTITIES.items() if words.search(plain(name))), None)


def names_death(text: str) -> bool:
    """A column's name, or a case's status."""
    words, death = plain(text), r"(death|\bdead|\bdied|deceas|\bfatal|mortal)"
    return bool(re.search(death, words)) and not re.search(rf"\bno[nt]? (yet )?{death}", words)


def names_count(name: str) -> bool:
    """Whether a column is named as a number of people, even if it holds fractions."""
    words = plain(name)
    is_people = role(name) not in (None, "other", "count") and not re.search(
        "incidence|prevalence", words
    )
    return is_people or bool(re.search(r"\b(counts?|number|admissions|patients)\b", words))


def is_bound(name: str) -> bool:
    """Whether a column is named as an estimate's interval, error or change, and not as itself."""
    return bool(_BOUND.search(plain(name)))


def is_only_a_measure(name: str) -> bool:
    """True of 'new', 'total count' and 'icu beds', but not of 'New York'."""
    words = plain(name)
    return bool(indicator(name)) or (bool(role(name)) and not re.search(r"^new \w*[^s]$", words))
