rule retrieve_file:
    output:
        "<results>/downloads/{name}",
    log:
        "<results>/downloads/logs/{name}.log",
    wildcard_constraints:
        name="|".join(map(re.escape, SOURCES)),
    retries: 0
    localrule: True
    conda:
        "../../envs/core.yaml"
    threads: 1
    resources:
        mem_mb=200,
        runtime=10,
    params:
        settings=lambda wildcards: project.retrieval(wildcards.name),
    shell:
        'sh "$TALLWIDE_STEP" retrieve_file {log:q} --input {input:q} --output {output:q} <<< {params.settings:q}'


rule rebuild_health:
    input:
        expand("<results>/downloads/{name}", name=HEALTH_SOURCES),
    output:
        "<results>/replication/health_spending.csv",
    log:
        "<results>/replication/logs/rebuild_health.log",
    retries: 0
    localrule: True
    conda:
        "../../envs/tables.yaml"
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    params:
        settings=code("rebuild_health"),
    shell:
        'sh "$TALLWIDE_STEP" rebuild_health {log:q} --input {input:q} --output {output:q} <<< {params.settings:q}'


rule compare_replication:
    input:
        reports(project.replication),
    output:
        report("<results>/replication/effects.png", "../captions/replication.rst", category="Replication"),
        "<results>/replication/effects.pdf",
        "<results>/replication/summary.csv",
    log:
        "<results>/replication/logs/compare_replication.log",
    retries: 0
    localrule: True
    conda:
        "../../envs/report.yaml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        settings=code("compare_replication"),
    shell:
        'sh "$TALLWIDE_STEP" compare_replication {log:q} --input {input:q} --output {output:q} <<< {params.settings:q}'


use rule write_index as write_replication_index with:
    input:
        reports(project.replication),
    output:
        "<results>/replication/index.html",
    log:
        "<results>/replication/logs/write_index.log",
