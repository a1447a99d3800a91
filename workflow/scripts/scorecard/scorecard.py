"""Each claim of the paper's section 4 beside our result: as a table, and as pages to read."""

from dataclasses import asdict
from pathlib import Path

import pandas as pd
from support.frames import read_frame
from support.job import Job, run

from enkfit.io.atomic import write_text
from enkfit.io.tables import read_table
from scorecard.claims import identification, likelihood, noise, parameters

COLUMNS = ["claim", "section", "paper", "ours", "low", "high", "verdict", "note"]
HOW_TO_READ = (
    "Ours is the mean over n replicates. Where the paper's number comes from one data set, it is "
    "reproduced if it lies in our 95% prediction interval for one more. A general statement is "
    "reproduced if the whole 95% interval of our mean passes the test, differs if all of it "
    "fails, and is otherwise undecided. Bounds for words such as 'similar' are our reading."
)
PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Scorecard</title>
<style>
body {{ font: 14px/1.4 sans-serif; max-width: 80em; margin: 2em auto; padding: 0 1em }}
table {{ border-collapse: collapse }}
th, td {{ text-align: left; padding: .3em .6em; border-bottom: 1px solid #ddd }}
</style>
<h1>Scorecard</h1><p>{introduction}</p>{claims}
<h2>Evidence for our readings</h2>{evidence}
</html>
"""


def score(job: Job, evidence: pd.DataFrame) -> pd.DataFrame:
    files = job.input
    densities = {Path(path).stem: read_table(path) for path in files.densities}
    sections = [
        ("4.1", likelihood.findings(read_frame(files.likelihood))),
        ("4.1", noise.findings(read_frame(files.noise), job.settings)),
        ("4.2", parameters.findings(read_frame(files.parameters), job.settings)),
        ("4.3", identification.estimates(read_frame(files.identification))),
        ("4.3", identification.sensitivity(read_frame(files.sensitivity))),
        ("4.3", identification.climate(densities, evidence)),
    ]
    rows = [{"section": section, **asdict(f)} for section, findings in sections for f in findings]
    return pd.DataFrame(rows, columns=[*COLUMNS, "test", "replicates"])


def shown(numbers: pd.Series) -> pd.Series:
    return numbers.map(lambda x: "" if pd.isna(x) else f"{x:.0f}" if abs(x) >= 100 else f"{x:.3g}")


def readable_claims(card: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "§": card.section,
            "Claim": card.claim,
            "Paper": shown(card.paper),
            "Ours": shown(card.ours),
            "Interval": (shown(card.low) + " to " + shown(card.high)).where(card.low.notna(), ""),
            "n": card.replicates,
            "Test": card.test,
            "Verdict": card.verdict,
            "Note": card.note,
        }
    )


def readable_evidence(evidence: pd.DataFrame) -> pd.DataFrame:
    trials = evidence.groupby(["topic", "reading", "quantity"], sort=False).value
    columns = {"mean": shown(trials.mean()), "standard error": shown(trials.sem())}
    table = pd.DataFrame(columns | {"trials": trials.size()})
    return table.reset_index().rename(columns=str.capitalize)


def markdown(table: pd.DataFrame) -> str:
    """Unpadded, since one long note would make every line as long."""
    rows = [table.columns, ["---"] * table.shape[1], *table.astype(str).to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main(job: Job) -> None:
    evidence = read_frame(job.input.evidence)
    card = score(job, evidence)
    job.write(job.output.table, card)

    tally = ", ".join(f"{n} {verdict}" for verdict, n in card.verdict.value_counts().items())
    introduction = f"{len(card)} claims: {tally}. {HOW_TO_READ}"
    tables = {"claims": readable_claims(card), "evidence": readable_evidence(evidence)}
    html = {name: table.to_html(index=False, border=0) for name, table in tables.items()}
    write_text(job.output.html, PAGE.format(introduction=introduction, **html))
    claims, trials = map(markdown, tables.values())
    parts = ["# Scorecard", introduction, claims, "## Evidence for our readings", trials]
    write_text(job.output.markdown, "\n\n".join(parts) + "\n")


if __name__ == "__main__":
    run(main)
