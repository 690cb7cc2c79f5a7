# The checks cannot be split, so they start first. The bootstrap's even shards fill the cores at the end.
rule draw_bootstrap:
    input:
        reads("bootstrap"),
    output:
        "<results>/{study}/work/bootstrap-{key}/{shard}.npz",
    log:
        "<results>/{study}/logs/draw_bootstrap-{key}-{shard}.log",
    conda:
        "../../envs/core.yaml"
    threads: 1
    resources:
        mem_mb=memory("bootstrap"),
        runtime=minutes("bootstrap"),
    params:
        settings=settings("bootstrap"),
    shell:
        'sh "$TALLWIDE_STEP" draw_bootstrap {log:q} --input {input:q} --output {output:q} <<< {params.settings:q}'


rule run_placebos:
    input:
        reads("placebos"),
    output:
        "<results>/{study}/work/placebos-{key}/{shard}.npz",
    log:
        "<results>/{study}/logs/run_placebos-{key}-{shard}.log",
    priority: 1
    conda:
        "../../envs/inference.yaml"
    threads: 1
    resources:
        mem_mb=memory("placebos"),
        runtime=minutes("placebos"),
    params:
        settings=settings("placebos"),
    shell:
        'sh "$TALLWIDE_STEP" run_placebos {log:q} --input {input:q} --output {output:q} <<< {params.settings:q}'


rule run_checks:
    input:
        reads("checks"),
    output:
        "<results>/{study}/work/checks-{key}/checks.npz",
    log:
        "<results>/{study}/logs/run_checks-{key}.log",
    priority: 2
    conda:
        "../../envs/inference.yaml"
    threads: 1
    resources:
        mem_mb=memory("checks"),
        runtime=minutes("checks"),
    params:
        settings=settings("checks"),
    shell:
        'sh "$TALLWIDE_STEP" run_checks {log:q} --input {input:q} --output {output:q} <<< {params.settings:q}'


rule build_intervals:
    input:
        reads("analysis"),
        request("analysis"),
    output:
        "<results>/{study}/work/analysis-{key}/analysis.npz",
    log:
        "<results>/{study}/logs/build_intervals-{key}.log",
    retries: 0
    localrule: True
    conda:
        "../../envs/inference.yaml"
    threads: 1
    resources:
        mem_mb=memory("analysis"),
        runtime=30,
    params:
        settings=settings("analysis"),
    shell:
        'sh "$TALLWIDE_STEP" build_intervals {log:q} --input {input:q} --output {output:q} <<< {params.settings:q}'
