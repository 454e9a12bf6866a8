"""The zonal example's first day, as a party might misreport it."""

from tests.support.markets import DAY, write_file


def starts(market, day=DAY):
    return [row.partition(",")[0] for row in (market / f"days/{day}/demand.csv").read_text().splitlines()[1:]]


def write_rows(market, name, header, *rows, day=DAY):
    """The same rows in each period."""
    lines = [f"period_start,{header}", *(f"{start},{row}" for start in starts(market, day) for row in rows)]
    write_file(market, f"days/{day}/{name}", "\n".join(lines) + "\n")


def scale_centres_planned_prices(market, factor=2, day=DAY):
    """Those of its reserve. The true ones go into cleared/."""
    for name, by in (("offers.csv", factor), ("cleared/offers.csv", 1)):
        rows = f"MID-gas,{16 * by},{10 * by}", f"MID-peaker,{24 * by},0"
        write_rows(market, name, "unit,up_price,down_price", *rows, day=day)


def add_coasts_bid(market, name="cleared/bids.csv", price=30, day=DAY):
    planned = (market / f"days/{day}/bids.csv").read_text()
    added = "".join(f"{start},SOUTH-dsr-up,SOUTH,up,60,{price},160\n" for start in starts(market, day))
    write_file(market, f"days/{day}/{name}", planned + added)


def copy_day(market, day, tables="*.csv"):
    """The first day's files, under another date."""
    for path in (market / f"days/{DAY}").glob(tables):
        write_file(market, f"days/{day}/{path.name}", path.read_text().replace(str(DAY), str(day)))
