"""The most that Tieline reads. A limit may rise in a later release but never fall, or stored days would not load."""

FILE_BYTES = 32_000_000
DOMAIN_BYTES = 100_000_000  # in place of that, for a domain.csv
UNPACKED_WORKBOOK_BYTES = 200_000_000
SETTINGS_BYTES = 100_000
ROWS = 500_000
COLUMNS = 16_384  # as many as a spreadsheet has
CELLS = 10_000_000
ROWS_ABOVE_HEADER = 50
NAME_CHARACTERS = 200
REASON_CHARACTERS = 20_000
YEARS = range(1900, 2200)
EXPORT_FILES = 5_000  # in one zip file or folder
POINTS = 2_000_000  # in one series of an export

AREAS = 50
BUSES = 10_000
LINES = 20_000
UNITS = 20_000
BIDS = 20_000  # in the market's file, and in one period of a day's
ORDERS = 20_000  # in one period
DOMAIN_ROWS = 50_000  # in one period
HUBS = 200
PRODUCTS = 10
RESERVE_LIMITS = 500  # in the market's file, and in one period of a day's
PLANTS = 5_000
SCENARIOS = 1_000  # in one period

MW = 1e7
PTDF = 10
PRICE = 1e9
AMOUNT = 1e13  # a float still holds its cents
DEADLINE_SECONDS = 10**7
