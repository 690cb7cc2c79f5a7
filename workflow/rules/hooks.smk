from tallwide.pipeline.receipts import settle_overview

if workflow.is_main_process:
    for overview, sources in (
        (rules.write_index, [folder / "report.html" for folder in project.folders]),
        (rules.write_replication_index, project.reports(project.replication)),
        (rules.compare_replication, project.reports(project.replication)),
        (rules.tabulate_simulation, project.simulation.folder.exists() and project.simulation.shards()),
    ):
        settle_overview([Path(workflow.pathvars.apply(str(path))) for path in overview.output], sources or [])

# A host workflow keeps its own log, hooks and report.
if workflow.is_main_process and not HOSTED:
    from tallwide.cli.console import Console

    console = Console(workflow, project)

    report: "../captions/workflow.rst"

    onstart:
        console.start(log)
        # The limit is meant for clusters. Its timers wake the scheduler once a second for every job so far.
        if workflow.local_exec and getattr(workflow.scheduler.job_rate_limiter, "max_jobs", None) == 100:
            workflow.scheduler.job_rate_limiter = None

    onsuccess:
        console.finish(succeeded=True)

    onerror:
        console.finish(succeeded=False)
