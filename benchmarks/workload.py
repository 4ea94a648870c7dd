"""The paper's whole workload at full size, on made-up data of its shapes. Takes minutes.

    python benchmarks/workload.py [--save]

`--save` writes workload.csv, which the site's page shows.
"""

import sys
from functools import partial
from pathlib import Path

import pandas as pd
from timing import seconds, synthetic

import ggew
from ggew.experiments.protocol import OUTSIDE, compared_methods

SAMPLED = {"window": 200, "memory": "sample"}
# streams, cases in each (warm-up included), horizon, experts, and the rules' memory
SHAPES = {
    "Solar": (137, 18, 5, 9, {}),
    "Traffic": (100, 135, 48, 8, {}),
    "Electricity": (100, 270, 24, 8, {}),
    "M4 Yearly": (9, 1500, 6, 41, SAMPLED),
    "M4 Quarterly": (9, 1500, 8, 41, SAMPLED),
    "M4 Monthly": (9, 1500, 18, 41, SAMPLED),
}

if __name__ == "__main__":
    table = []
    for name, (*shape, memory) in SHAPES.items():
        methods, df = compared_methods(**memory), synthetic(*shape)
        del methods[OUTSIDE]
        ggew.combine(df[:100], methods)  # compile
        time = seconds(partial(ggew.combine, df, methods))
        table.append(
            {"shape": name, "rows": len(df), "experts": shape[-1], "seconds": time}
        )
        print(f"Made-up data in the shape of {name}, ten methods: {time:.1f} s", flush=True)
    if "--save" in sys.argv:
        path = Path(__file__).with_name("workload.csv")
        pd.DataFrame(table).to_csv(path, index=False, float_format="%.2f")
