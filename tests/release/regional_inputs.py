"""The files of the fixture's regional market: the nordic example, with every table, column and setting added.

Every figure, company and account is made up.
"""

import shutil
from itertools import product

from tests.support.markets import DAY, change_settings, write_file, write_zonal_market
from tieline.domain.markets.results import MARKETS

HOURS = (3, 8, 18)  # a repeated column needs three values
AREAS = ("Fell", "Fjord", "Lakes", "Harbour", "Isle")
EXAMPLE_DAY = f"days/{DAY}"  # never planned; the other days begin as copies of it

# With the example's own, these leave no setting at its default.
_SETTINGS = {
    "name": "Regional example",
    "last_resort_price": 20_000,
    "gate_closure": "07:45",
    "fairness": "proportional",
    "optimality_gap": 1e-7,
    "reserve_shortage_price": 400,
    "warn_surplus": 0.3,
    "warn_scenarios": 2,
    "warn_penalties": 0.6,
    "warn_unproven": 0.02,
    "warn_forecast": 0.12,
    "warn_unusual": 0.14,
    "warn_metering": 2.5,
    "warn_spike": 4,
    "warn_repeat": 0.6,
    "warn_stake": 0.01,
    "warn_windfall": 0.4,
    "invoice_prefix": "RE/",
    "payment_days": 21,
    "dispute_days": 10,
    "encoding": "cp1252",
    "decimal_mark": ".",
}

_MARKET_TABLES = {
    "areas": """\
area,name,eic,operator,party,role
Fell,,,Highland Grid,Upland,member
Fjord,,,Highland Grid,Upland,member
Lakes,,,,,neighbour
Harbour,,,Harbour Grid,Harbour,member
Isle,The Isle,99YEXAMPLE-ISLE1,Isle Grid,Isle,member
""",
    "lines": """\
line,from_bus,to_bus,reactance,capacity_mw,reverse_capacity_mw,flow_based,from_hub,to_hub
Fell-Fjord,Fell,Fjord,0.12,600,,yes,,
Fell-Lakes,Fell,Lakes,0.1,700,,yes,,
Fjord-Harbour,Fjord,Harbour,0.08,800,,yes,,
Lakes-Harbour,Lakes,Harbour,0.12,600,,yes,,
Isle-cable,Harbour,Isle,,200,180,no,Landing,
Isle-return,Isle,Harbour,,100,,no,,Jetty
""",
    "borders": """\
from_area,to_area,existing_share,max_share,existing_balancing,product
Fjord,Harbour,0.01,0.15,open,
Fjord,Harbour,,0.05,,mFRR
""",
    "products": """\
product,cooperation,shortage_price,max_share
aFRR,exchange,600,0.1
mFRR,sharing,,
""",
    "reserve_limits": """\
product,direction,areas,min_mw,max_mw
aFRR,up,Harbour+Isle,45,
mFRR,up,Fjord,,150
""",
    "bids": """\
bid,bus,direction,mw,capacity_price,energy_price,product
Harbour-battery,Harbour,up,10,9,125,mFRR
Fjord-free-up,Fjord,up,100,,74,
Fjord-free-down,Fjord,down,100,,18,
Harbour-free-up,Harbour,up,100,,135,
Harbour-free-down,Harbour,down,100,,14,
Isle-free-up,Isle,up,100,,142,
Isle-free-down,Isle,down,100,,9,
""",
    "bus_weights": "bus,demand_mw\n" + "".join(f"{bus},1\n" for bus in AREAS),
    "exchange_rates": """\
date,currency,per_euro
2026-01-30,SEK,10.526
2026-02-27,SEK,10.7
2026-02-27,DKK,7.46
2026-03-31,SEK,10.61
2026-03-31,DKK,7.47
""",
}

# Highland is called Upland at first. Harbour is charged VAT, in a country that has a currency of its own.
HARBOUR_ACCOUNT = "SE4550000000058398257466,TESTSESS"
PARTIES = f"""\
party,role,former_names,name,eic,street,postcode,city,country,vat_number,vat_rate,vat_note,iban,bic,contact
Desk,issuer,,Example Settlement SA,99XEXAMPLE-DESKQ,Rue du Test 1,1000,Brussels,BE,BE0123456749,,,\
BE68539007547034,TESTBEBB,disputes@example.org
Highland,party,Upland,Beispielnetz GmbH,,Musterweg 2,10115,Berlin,DE,DE123456788,,Reverse charge,\
DE89370400440532013000,TESTDEFF,
Harbour,party,,Exempel Nät AB,99XEXAMPLE-HARB6,Provgatan 4,111 20,Stockholm,SE,SE999999999901,25%,,\
{HARBOUR_ACCOUNT},
Isle,party,,Voorbeeld Net BV,,Proeflaan 3,6811 AA,Arnhem,NL,NL123456782B01,,Reverse charge,\
NL91ABNA0417164300,TESTNL2A,
"""

# Each table's columns after `period_start`, and the rows that every period has.
_AUCTION_TABLES = {
    "offers": (
        "unit,capacity_mw,energy_price,up_mw,down_mw,up_price,down_price",
        "Fjord-hydro,1450,30,110,20,7.5,4",
    ),
    "bids": ("bid,bus,direction,mw,capacity_price,energy_price,product", "Isle-boiler,Isle,up,5,14,130,mFRR"),
    "line_limits": ("line,capacity_mw,reverse_capacity_mw", "Isle-cable,190,170"),
    "reserve_offers": ("unit,product,up_mw,down_mw,up_price,down_price", "Fell-hydro,mFRR,140,30,2.5,1.5"),
    "reserve_limits": ("product,direction,areas,min_mw,max_mw", "mFRR,up,Isle,10,60"),
    "orders": ("bus,side,mw,price", "Harbour,sell,40,20", "Harbour,buy,30,90", "Isle,buy,15,12"),
}


def write_market_files(market):
    write_zonal_market(market, HOURS, "nordic")
    for folder in market.glob("days/*"):
        if folder != market / EXAMPLE_DAY:
            shutil.rmtree(folder)
    change_settings(market, **_SETTINGS)
    for name, text in _MARKET_TABLES.items():
        write_file(market, f"{name}.csv", text)


def write_day_files(market, day):
    """Writes every table that a plan reads, and the metered figures, which differ from day to day."""
    folder = f"days/{day}"
    example = {path.stem: path.read_text().replace(str(DAY), str(day)) for path in market.glob(f"{EXAMPLE_DAY}/*.csv")}
    header, *rows = example["domain"].splitlines()
    domain = [f"{header},Jetty", *(f"{row},{row.rpartition(',')[2]}" for row in rows)]  # as the hub Landing
    tables = example | {"domain": "\n".join([*domain, ""]), "forecast": example["actuals"]}
    # Only Fjord offers downward aFRR, so Isle falls short of it unless the parties cooperate.
    tables["requirements"] = example["requirements"].replace("Isle,aFRR,15,0", "Isle,aFRR,15,2")
    for name, text in tables.items():
        write_file(market, f"{folder}/{name}.csv", text)
    for name, (columns, *rows) in _AUCTION_TABLES.items():
        _write_in_each_period(market, day, name, columns, rows)
    _write_in_each_period(market, day, "imbalance_scenarios", "scenario,Harbour,Isle", ["calm,25,8", "windy,-25,-8"])
    write_metered(market, day, as_on=day)


def write_metered(market, day, as_on):
    """Writes a day's output and imbalances, with the figures that belong to the day `as_on`."""
    shift = as_on.toordinal() % 13
    scenarios = (market / f"days/{day}/scenarios.csv").read_text().splitlines()
    calm_mw = [int(row.rpartition(",")[2]) for row in scenarios if ",calm," in row]
    actuals = ["period_start,Isle-wind\n"]
    imbalances = ["period_start,Harbour,Isle\n"]
    for hour, mw in zip(HOURS, calm_mw, strict=True):
        actuals.append(f"{_start(day, hour)},{mw + 10 + 3 * shift}\n")
        imbalances.append(f"{_start(day, hour)},{hour + shift},{(shift - hour) / 4 - 0.1:.2f}\n")
    write_file(market, f"days/{day}/actuals.csv", "".join(actuals))
    write_file(market, f"days/{day}/imbalances.csv", "".join(imbalances))


def write_cleared_files(market, day):
    """Writes outages.csv and every table of cleared/. Harbour's prices are not the plan's, and Isle has a new bid."""
    folder = market / f"days/{day}"
    (folder / "cleared").mkdir()
    for name in ("demand", "requirements", "domain", "forecast", *_AUCTION_TABLES):
        shutil.copy(folder / f"{name}.csv", folder / "cleared")
    for name, row in (("offers", "Harbour-gas,,,,,70,"), ("bids", "Isle-new,Isle,up,20,15,140,mFRR")):
        columns, *rows = _AUCTION_TABLES[name]
        _write_in_each_period(market, day, f"cleared/{name}", columns, [*rows, row])
    allocations = ["Fjord,Harbour,aFRR,20", "Fjord,Harbour,mFRR,40", "Harbour,Isle,mFRR,25"]
    _write_in_each_period(market, day, "cleared/allocations", "from_area,to_area,product,mw", allocations)
    write_file(market, f"days/{day}/outages.csv", "unit,line,available_mw\nFjord-hydro,,1450\n,Isle-cable,170\n")


def write_reported_surplus(market, day):
    """Writes the operators' figures for both regimes. Each area's consumers pay a little less with cooperation."""
    rows = [
        f"{regime},{area},{name},{paid - 100 * number},300,{5 * number}"
        for regime, paid in (("existing", -9000), ("coordinated", -8960))
        for (number, area), name in product(enumerate(AREAS), MARKETS)
    ]
    columns = "regime,area,market,consumer_surplus,producer_surplus,congestion_rent"
    _write_in_each_period(market, day, "surplus", columns, rows)


def _write_in_each_period(market, day, name, columns, rows):
    lines = [f"{_start(day, hour)},{row}\n" for hour in HOURS for row in rows]
    write_file(market, f"days/{day}/{name}.csv", "".join([f"period_start,{columns}\n", *lines]))


def _start(day, hour):
    return f"{day}T{hour:02d}:00+01:00"
