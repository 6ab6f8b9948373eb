"""Writes one day's invented prices as pandas saves them. Needs pandas, pyarrow, openpyxl and odfpy."""

from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parent

# The day on which the clocks go back: hour n costs 100.125 + n.
starts = pd.date_range("2027-10-31", periods=25, freq="h", tz="Europe/Brussels", unit="ns")
prices = pd.DataFrame({"price": [100.125 + hour for hour in range(25)]}, index=starts)
prices.to_parquet(FOLDER / "prices.parquet", compression="zstd")
on_the_wall = prices.tz_localize(None).rename_axis("time")
on_the_wall.astype("float32").to_parquet(FOLDER / "prices-local.parquet", compression=None)
on_the_wall.to_excel(FOLDER / "prices.xlsx")
on_the_wall.to_excel(FOLDER / "prices.ods", engine="odf")
