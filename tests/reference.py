"""The R packages' inputs and results, read in place."""

from functools import cache

import numpy as np
import pandas as pd

from models.mortality.data import MortalityData
from tests.needs import shared


@cache
def reference(name):
    return pd.read_csv(shared(f"reference/{name}.csv"))


def stmomo_data(name):
    deaths, exposure = (
        reference(f"stmomo_{name}_{part}").set_index("age").T for part in ("deaths", "exposures")
    )
    years, ages = deaths.index.to_numpy(int), deaths.columns.to_numpy(int)
    return MortalityData(name.split("_")[1], years, ages, deaths.to_numpy(float), exposure.to_numpy(float))


@cache
def real_mortality(folder):
    """Both sexes, read without Suikei's readers."""
    deaths, exposure = (
        pd.read_csv(
            next(shared(f"data/{folder}").glob(f"{name}_1x1*")), sep=r"\s+", skiprows=2, na_values="."
        )
        for name in ("Deaths", "Exposures")
    )
    years = deaths["Year"].unique()
    return {
        sex.lower(): MortalityData(
            sex.lower(),
            years,
            np.arange(111),
            deaths[sex].to_numpy().reshape(-1, 111),
            exposure[sex].to_numpy().reshape(-1, 111),
        )
        for sex in ("Female", "Male")
    }
