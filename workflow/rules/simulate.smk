rule simulate_batches:
    output:
        "<results>/simulation/work/batches-{key}/{shard}.npz",
    log:
        "<results>/simulation/logs/simulate_batches-{key}-{shard}.log",
    conda:
        "../../envs/tables.yaml"
    threads: 1
    resources:
        mem_mb=lambda wildcards, attempt: attempt * project.simulation.megabytes(),
        runtime=lambda wildcards, attempt: attempt * project.simulation.minutes(wildcards.shard),
    params:
        settings=lambda wildcards: project.simulation.shard_settings(wildcards.key),
    shell:
        'sh "$TALLWIDE_STEP" simulate_batches {log:q} --input {input:q} --output {output:q} <<< {params.settings:q}'


rule tabulate_simulation:
    input:
        lambda wildcards: whole(project.simulation.shards()),
    output:
        expand("<results>/simulation/{name}.csv", name=["coverage", "comparison", "block_means"]),
        multiext("<results>/simulation/tables", ".md", ".tex"),
        report("<results>/simulation/coverage.png", "../captions/simulation.rst", category="Simulation"),
        "<results>/simulation/coverage.pdf",
    log:
        "<results>/simulation/logs/tabulate_simulation.log",
    retries: 0
    localrule: True
    conda:
        "../../envs/report.yaml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        settings=project.simulation.settings(),
        code=code("tabulate_simulation"),
    shell:
        'sh "$TALLWIDE_STEP" tabulate_simulation {log:q} --input {input:q} --output {output:q} <<< {params.settings:q}'
