"""Hands over the measles data that pypomp carries: the twenty towns of He, Ionides and King, and their estimates."""

import json
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

folder = Path(find_spec("pypomp").origin).parent / "data/uk_measles"
published, people = pd.read_csv(folder / "AK_mles.csv"), pd.read_csv(folder / "demog.csv")
weeks = pd.read_csv(folder / "measles.csv.gz").query("date >= '1950'")
towns = published["town"]
tables = {"cases": weeks.pivot(index="date", columns="unit", values="cases")}
tables |= {name: people.pivot(index="year", columns="unit", values=name) for name in ("pop", "births")}
found = {name: table[towns].to_numpy().tolist() for name, table in tables.items()}
print(json.dumps(found | {"first_year": int(people["year"].min()), "published": published.to_dict("list")}))
