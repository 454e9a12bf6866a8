"""Flow-based lines, hubs and the domain, on one evening hour of the nordic example."""

import pytest

from tests.support.inputs import delivered, loaded, refusal
from tests.support.markets import DAY, change_settings, replace_text, write_file, write_zonal_market
from tieline.settlement.inputs.auction_tables import _MOST_IN_A_PERIOD
from tieline.settlement.inputs.folder import missing_plan_files
from tieline.settlement.runs.checking import check_market

FOLDER = f"days/{DAY}"
DOMAIN, CLEARED, LINE_LIMITS = (f"{FOLDER}/{name}.csv" for name in ("domain", "cleared/domain", "line_limits"))
HEADER = "period_start,constraint,ram_mw,Fell,Fjord,Lakes,Harbour,Landing\n"
NO_CAPACITY = "period_start,line,capacity_mw\n18:00,Fell-Lakes,0\n"


@pytest.fixture
def market(tmp_path):
    return write_zonal_market(tmp_path / "nordic", [18], "nordic")


def notes(market):
    return "\n".join(loaded(market).notes)


def checked(market):
    return "\n".join(map(str, sorted(check_market(market, [DAY]).problems)))


def test_it_is_read_as_written(market):
    write_file(market, DOMAIN, HEADER + "18:00,b,-5,0.5,-0.25,0,0,1\n18:00,a,100,0,0,0,0,0\n")
    day = loaded(market)
    [period] = day.periods
    assert period.domain.nodes == ("Fell", "Fjord", "Harbour", "Lakes", "Landing")
    assert period.domain.rows == (("a", 100, (0, 0, 0, 0, 0)), ("b", -5, (0.5, -0.25, 0, 0, 1)))
    assert [(line.name, line.from_hub) for line in period.lines if not line.is_flow_based] == [
        ("Isle-cable", "Landing")
    ]
    assert (period.max_ram_share, day.notes) == (0.1, ())


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("market.toml", '"open"', '"frozen"', "lines.csv, row 3: border 'Fell+Lakes' would be frozen"),
        ("market.toml", '"price-difference"', '"shadow-price"', "market.toml, row 11: a flow-based market needs"),
        ("market.toml", 'congestion_rent = "price-difference"', "", "market.toml: a flow-based market needs"),
        ("market.toml", "max_ram_share = 0.1", "max_ram_share = 10", "market.toml, row 7: max_ram_share"),
        ("lines.csv", ",700,", ",0,", "lines.csv, row 3: the flow-based line 'Fell-Lakes' has no capacity either way"),
        ("lines.csv", ",700,yes,,", ",700,yes,,Landing", "lines.csv, row 3: a flow-based line lies within the domain"),
        ("lines.csv", ",,700,", ",-1,700,", "lines.csv, row 3: the reactance of a flow-based line must be above 0"),
        ("lines.csv", "700,yes", "700,perhaps", "lines.csv, row 3: flow_based"),
        ("lines.csv", "Landing,", "Landing,lakes", "lines.csv, row 6: hub 'lakes' has the name of a bus"),
        ("lines.csv", "Landing,", "Landing,ram_mw", "lines.csv, row 6: hub 'ram_mw' has the name of a bus, or of a"),
        ("lines.csv", "Landing,", "Landing,landing", "lines.csv, row 6: the hubs 'Landing' and 'landing' look like"),
        (DOMAIN, "Ridge east", "Ridge west", f"{DOMAIN}, rows 2-3: "),
        (DOMAIN, "520,0.505", "520,50.5", f"{DOMAIN}, row 2: Fell is 50.5"),
        (DOMAIN, "520,0.505", "520,", f"{DOMAIN}, row 2: Fell"),
        (DOMAIN, "Ridge west,520", "Ridge west,", f"{DOMAIN}, row 2: ram_mw"),
        (DOMAIN, "Landing", "Landings", f"{DOMAIN}, row 1: "),
        (DOMAIN, "T18:00", "T19:00", f"{DOMAIN}: has no rows for 18:00, and the flow-based lines have no other limit"),
    ],
)
def test_what_is_refused(market, file, old, new, message):
    replace_text(market, file, old, new)
    assert message in refusal(loaded, market)


def test_a_partys_own_border_is_never_frozen(market):
    write_file(market, "borders.csv", "from_area,to_area,existing_balancing\nFell,Fjord,frozen\nHarbour,Isle,frozen\n")
    assert loaded(market).periods[0].frozen_borders(()) == ("Harbour+Isle",)


def test_a_day_cannot_close_a_flow_based_line(market):
    write_file(market, LINE_LIMITS, NO_CAPACITY)
    assert f"{LINE_LIMITS}, row 2: the flow-based line 'Fell-Lakes' has no capacity" in refusal(loaded, market)
    replace_text(market, LINE_LIMITS, ",0", ",100")
    assert f"{LINE_LIMITS}, row 2: a flow-based line's capacity is only the base of its share" in notes(market)
    write_file(market, f"{FOLDER}/cleared/line_limits.csv", NO_CAPACITY)
    assert "cleared/line_limits.csv, row 2: the flow-based line" in refusal(delivered, market)


def test_the_desk_waits_for_the_domain(market):
    assert missing_plan_files(market, DAY) == []
    write_file(market, DOMAIN, None)
    assert missing_plan_files(market, DAY) == [DOMAIN]
    assert f"{DOMAIN}: the file is missing, and the flow-based lines have no other limit" in refusal(loaded, market)


def test_a_domain_needs_something_to_limit_and_hubs_need_none(market):
    domain = (market / DOMAIN).read_text()
    replace_text(market, "lines.csv", "yes", "no")
    assert f"{DOMAIN}, row 1: the column 'Fell' is not used" in notes(market)
    write_file(market, DOMAIN, None)
    assert f"{FOLDER}: has no domain.csv, so the hubs in lines.csv are not used" in notes(market)
    replace_text(market, "lines.csv", "Landing", "")
    assert "market.toml, row 7: max_ram_share is not used" in notes(market)
    write_file(market, DOMAIN, domain.replace("Landing", "Isle"))
    assert f"{DOMAIN}: limits nothing" in refusal(loaded, market)


def test_what_is_assumed_is_noted(market):
    write_file(market, DOMAIN, "period_start,constraint,ram_mw,Fell,Fjord,Lakes,Harbour\n18:00,a,100,1,0,0,0\n")
    replace_text(market, "lines.csv", ",,700,", ",0.1,700,")
    assert f"{DOMAIN}: there is no column for 'Landing', which counts as 0" in notes(market)
    assert "lines.csv, rows 2, 4-5: reactance is empty, so the rent of all flow-based lines is split" in notes(market)


def test_the_limits(market, monkeypatch):
    monkeypatch.setitem(_MOST_IN_A_PERIOD, "domain", (15, "constraints"))
    cables = "".join(f"cable-{number},Fell,Isle,,10,no,hub-{number},\n" for number in range(200))
    write_file(market, "lines.csv", (market / "lines.csv").read_text() + cables)
    message = refusal(loaded, market)
    assert f"{DOMAIN}: 18:00 has 16 constraints; the limit is 15" in message
    assert "lines.csv: has 201 hubs; the limit is 200" in message


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER, f"{CLEARED}: has no rows for 18:00"),
        ("period_start,constraint,ram_mw,Fell\n18:00,a,9,1\n", f"{CLEARED}, row 1: there is no column for 'Fjord'"),
    ],
)
def test_a_cleared_domain_has_no_gaps(market, content, message):
    write_file(market, CLEARED, content)
    assert message in refusal(delivered, market)


def test_a_cleared_domain_that_is_the_plans_leaves_the_period_as_it_is(market):
    write_file(market, CLEARED, (market / DOMAIN).read_text())
    assert delivered(market).cleared == loaded(market).periods


@pytest.mark.parametrize(("file", "folder"), [(DOMAIN, FOLDER), (CLEARED, f"{FOLDER}/cleared")])
def test_a_domain_that_cannot_be_kept_names_its_rows(market, file, folder):
    # The narrow row has Fell import 400 MW, which is more than it uses.
    demand_mw = loaded(market).periods[0].demand_mw["Fell"]
    write_file(market, file, HEADER + "18:00,wide,900,0,1,0,0,0\n18:00,narrow,-400,1,0,0,0,0\n")
    assert checked(market) == (
        f"{folder}: the existing market cannot clear at 18:00: constraint 'narrow' of domain.csv needs "
        f"{400 - demand_mw:g} MW more RAM, after what is set aside."
    )


def test_what_the_existing_shares_take_counts(market):
    change_settings(market, max_ram_share=None)
    write_file(market, "borders.csv", "from_area,to_area,existing_share\nFell,Lakes,0.1\n")
    # The two rows pin Fell's exports to within 100 MW, and each gives up 10% of the line's 700 MW.
    write_file(market, DOMAIN, HEADER + "18:00,out,50,1,0,0,0,0\n18:00,in,50,-1,0,0,0,0\n")
    assert "of domain.csv needs 40 MW more RAM" in checked(market)


def test_slips_that_would_move_money_quietly_are_noted(market):
    write_file(market, DOMAIN, HEADER + "18:00,a,900,0.5,0,0,0,0\n18:00,b,900,5,-2.5,0,0,0\n")
    write_file(market, CLEARED, HEADER + "18:00,b,900,0.5,0,0,0,0\n")
    assert f"{CLEARED}: it lacks rows that the plan had, which then limit nothing: 'a' at 18:00" in "".join(
        delivered(market).notes
    )
    assert f"{DOMAIN}, row 3: a PTDF is beyond 1 in size" in notes(market)
    replace_text(market, "lines.csv", "700,yes", "700,")
    assert "lines.csv, row 3: the line joins two buses of the domain, but is not flow-based" in notes(market)


def test_a_period_past_the_limit_is_refused_before_its_numbers_are_read(market):
    write_file(market, DOMAIN, "period_start,constraint,ram_mw,Fell\n" + "18:00,a,x,x\n" * 50_001)
    assert refusal(loaded, market) == f"{DOMAIN}: has 50,001 rows for '18:00'; the limit is 50,000."
