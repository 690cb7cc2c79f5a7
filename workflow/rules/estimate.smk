rule select_factors:
    input:
        reads("selection"),
    output:
        "<results>/{study}/work/selection-{key}/selection.npz",
    log:
        "<results>/{study}/logs/select_factors-{key}.log",
    retries: 0
    localrule: True
    conda:
        "../../envs/core.yaml"
    threads: 1
    resources:
        mem_mb=memory("selection"),
        runtime=30,
    params:
        settings=settings("selection"),
    shell:
        'sh "$TALLWIDE_STEP" select_factors {log:q} --input {input:q} --output {output:q} <<< {params.settings:q}'


rule estimate_effects:
    input:
        reads("estimate"),
    output:
        "<results>/{study}/work/estimate-{key}/estimate.npz",
    log:
        "<results>/{study}/logs/estimate_effects-{key}.log",
    retries: 0
    localrule: True
    conda:
        "../../envs/core.yaml"
    threads: 1
    resources:
        mem_mb=memory("estimate"),
        runtime=30,
    params:
        settings=settings("estimate"),
    shell:
        'sh "$TALLWIDE_STEP" estimate_effects {log:q} --input {input:q} --output {output:q} <<< {params.settings:q}'
