import pytest

from tests.support.inputs import delivered, refusal
from tests.support.markets import DAY, SURPLUS_DAY, replace_text, write_day, write_file
from tieline.settlement.inputs.problems import MissingInput

ACTUALS, SURPLUS = f"days/{SURPLUS_DAY}/actuals.csv", f"days/{SURPLUS_DAY}/surplus.csv"


def test_actuals_run_parallel_to_the_periods(market):
    write_day(market, DAY, periods=3, actual=lambda index: (index, 0, 50))
    delivery = delivered(market)
    assert delivery.output_mw == tuple({"j3": index, "j6": 0, "j9": 50} for index in range(3))
    assert delivery.surplus == {}


def test_the_operators_surplus_is_table_j8(market):
    surplus = delivered(market, SURPLUS_DAY).surplus
    assert list(surplus) == ["existing"]
    parts = {"consumer_surplus": -7239, "producer_surplus": 3750.2, "congestion_rent": 99}
    assert surplus["existing"][0]["A2"]["day-ahead"] == parts


def test_actuals_are_needed_unless_both_regimes_are_given(market):
    write_file(market, ACTUALS, None)
    with pytest.raises(MissingInput, match=r"actuals\.csv: the file is missing"):
        delivered(market, SURPLUS_DAY)
    text = (market / SURPLUS).read_text()
    write_file(market, SURPLUS, text + text.partition("\n")[2].replace("existing", "Coordinated"))
    delivery = delivered(market, SURPLUS_DAY)
    assert delivery.output_mw is None
    assert list(delivery.surplus) == ["existing", "coordinated"]


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        (ACTUALS, ",64,", ",81,", "row 2: j6 is 81 MW, which is above its capacity of 80 MW"),
        (ACTUALS, ",64,", ",,", "row 2: j6 is empty; a gap is never read as zero"),
        (ACTUALS, "18:00", "19:00", "a period is missing: 18:00"),
        (ACTUALS, "18:00", "19:00", "row 2: 19:00 is not among the periods"),
        (
            SURPLUS,
            "existing,A3,reserve",
            "coordinated,A3,reserve",
            "existing regime is incomplete: it has no row for 18:00 A3 reserve.",
        ),
        (SURPLUS, "existing,A3,reserve", "coordinated,A3,reserve", "the coordinated regime is incomplete"),
        (SURPLUS, "A3,reserve", "A2,reserve", "rows 3-4: there is more than one row"),
        (SURPLUS, "A3,reserve", "A3,intraday", "row 4: market 'intraday' is not reserve, day-ahead or balancing"),
    ],
)
def test_faults(market, file, old, new, cause):
    replace_text(market, file, old, new)
    assert cause in refusal(delivered, market, SURPLUS_DAY)
