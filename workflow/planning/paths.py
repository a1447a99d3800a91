"""The patterns of the files that stages share, and the batches that fill their wildcards."""

from pathlib import Path

from snakemake.io import report

WORKFLOW = Path(__file__).parents[1]

NATURE = "results/nature/{system}/K{cycles}_r{replicates}.parquet"
OBSERVATIONS = "results/observations/{system}/K{cycles}_R{alpha_r}_r{replicates}.parquet"

FIT = "{experiment}/{method}/K{cycles}_Ne{members}_r{replicates}_s{starts}"
TRACE = f"results/estimates/{FIT}.parquet"
INITIAL = f"results/estimates/{FIT}.initial.parquet"
SUMMARY = "results/summaries/{experiment}_r{replicates}.parquet"
LIKELIHOOD = "results/likelihood/r{replicates}.parquet"
SENSITIVITY = "results/sensitivity/r{replicates}.parquet"
CLIMATE = "results/climate/{scheme}.parquet"

CLIMATE_SCHEMES = ["truth", "deterministic", "em", "nr", "walk"]
SHOWN = "0-0"  # the replicate that the paper's figures show


def batches(count: int, size: int, first: int = 0) -> list[str]:
    """Wildcard values that cover first..count-1, `size` at a time: "0-4", "5-9", ..."""
    return [f"{low}-{min(low + size, count) - 1}" for low in range(first, count, size)]


def unbatch(batch: str) -> list[int]:
    """The numbers in a batch: "5-7" is [5, 6, 7]."""
    low, high = map(int, batch.split("-"))
    return list(range(low, high + 1))


def figure_files(name: str, category: str) -> dict[str, str]:
    """Outputs `png` and `pdf`. The report shows the first, captioned by report/`name`.rst."""
    return {
        "png": report(
            f"results/figures/{name}.png",
            caption=str(WORKFLOW / "report" / f"{name}.rst"),
            category=category,
            labels={"figure": name},
        ),
        "pdf": f"results/figures/{name}.pdf",
    }
