from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@click.argument("paths", metavar="FILE|FOLDER...", type=options.PATH, nargs=-1, required=True)
@options.out
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Local processes; by default, one a core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
@options.tracking
@options.drop_edits
@options.locating
@options.reading
@options.config
def batch(
    paths: tuple[Path, ...], out: Path, jobs: int | None, scheduler: str | None, drop_edits: bool
) -> int:
    """Reprocess many lines, skipping those already done. Exits 1 if any failed."""
    from collections import Counter

    from groundswell.cli.console import progress, say, show_facts, warn
    from groundswell.core.cores import usable_cores
    from groundswell.offline.batch import campaign, pools

    tasks, outcomes = campaign.plan(paths, options.chosen_settings(), out, not drop_edits)
    work = (
        pools.run_on_cluster(tasks, scheduler)
        if scheduler
        else pools.run_locally(tasks, jobs or usable_cores())
    )
    total = len(tasks) + len(outcomes)
    try:
        with progress("lines", len(tasks)) as advance:
            for task, outcome in work:
                outcomes.append(outcome)
                campaign.tidy(task)
                advance(1)
                say(f"{len(outcomes)} of {total}: {task.name} {outcome.status}")
                warn([outcome.warnings] if outcome.status == "failed" else [])
    finally:
        summary = campaign.write_summary(out, outcomes)
    counts = Counter(outcome.status for outcome in outcomes)
    show_facts(f"{total} lines", {**counts, "summary": summary})
    return 1 if counts["failed"] else 0
