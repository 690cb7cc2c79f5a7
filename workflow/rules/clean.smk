checkpoint clean_panel:
    """Also stores the panel, under a digest of its content. What follows depends on that alone."""
    input:
        made_data,
        request("clean"),
    output:
        "<results>/{study}/work/clean-{key}/clean.json",
    log:
        "<results>/{study}/logs/clean_panel-{key}.log",
    retries: 0
    localrule: True
    conda:
        "../../envs/tables.yaml"
    threads: 1
    resources:
        mem_mb=memory("clean"),
        runtime=30,
    params:
        settings=settings("clean"),
    shell:
        'sh "$TALLWIDE_STEP" clean_panel {log:q} --input {input:q} --output {output:q} <<< {params.settings:q}'
