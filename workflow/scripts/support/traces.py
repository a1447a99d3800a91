"""The course of a search, as curves show it."""

import pandas as pd


def best_so_far(passes: pd.DataFrame, fit_keys: list[str]) -> pd.DataFrame:
    """NR's trials, each replaced by the best of its fit up to then."""
    record = passes.loglik >= passes.groupby(fit_keys).loglik.cummax()
    holder = passes.index.to_series().where(record).ffill().astype(int)
    return passes.loc[holder].assign(**{"pass": passes["pass"].to_numpy()})
