from tallwide.presentation.catalog import CAPTIONED_TABLES, DIAGNOSTICS, FINDINGS, PLAIN_FILES, TABLE_FILES


rule label_study:
    """Its key covers the titles and all presentation code, so the rules below follow a change in either."""
    input:
        request("labels"),
    output:
        "<results>/{study}/work/labels-{key}/labels.json",
    log:
        "<results>/{study}/logs/label_study-{key}.log",
    retries: 0
    localrule: True
    conda:
        "../../envs/core.yaml"
    threads: 1
    resources:
        mem_mb=200,
        runtime=30,
    params:
        settings=settings("labels"),
    shell:
        'sh "$TALLWIDE_STEP" label_study {log:q} --input {input:q} --output {output:q} <<< {params.settings:q}'


rule write_tables:
    input:
        files("analysis", "checks", "labels"),
    output:
        "<results>/{study}/result.npz",
        [
            report(
                f"<results>/{{study}}/{TABLE_FILES[name]}",
                f"../captions/{name}_table.rst",
                category="{study}",
                labels={"table": name},
            )
            for name in CAPTIONED_TABLES
        ],
        expand("<results>/{{study}}/{file}", file=PLAIN_FILES),
    log:
        "<results>/{study}/logs/write_tables.log",
    retries: 0
    localrule: True
    conda:
        "../../envs/tables.yaml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=30,
    shell:
        'sh "$TALLWIDE_STEP" write_tables {log:q} --input {input:q} --output {output:q} < /dev/null'


rule draw_figures:
    input:
        "<results>/{study}/result.npz",
        # Through the checkpoint, so that the need to redraw is judged again once cleaning has run.
        files("labels"),
    output:
        [path for name in FINDINGS for path in figure(name)],
    log:
        "<results>/{study}/logs/draw_figures.log",
    retries: 0
    localrule: True
    conda:
        "../../envs/report.yaml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=30,
    shell:
        'sh "$TALLWIDE_STEP" draw_figures {log:q} --input {input:q} --output {output:q} < /dev/null'


# Figures are the longest step after the draws, so two jobs share them.
use rule draw_figures as draw_diagnostics with:
    output:
        [path for name in DIAGNOSTICS for path in figure(name)],
    log:
        "<results>/{study}/logs/draw_diagnostics.log",


rule write_provenance:
    input:
        "<results>/{study}/result.npz",
        files("clean", "analysis", "checks"),
    output:
        "<results>/{study}/provenance.json",
        "<results>/{study}/cleaning.txt",
    log:
        "<results>/{study}/logs/write_provenance.log",
    retries: 0
    localrule: True
    conda:
        "../../envs/tables.yaml"
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    params:
        settings=lambda wildcards: project.plans[wildcards.study].all_settings(),
    shell:
        'sh "$TALLWIDE_STEP" write_provenance {log:q} --input {input:q} --output {output:q} <<< {params.settings:q}'


rule write_report:
    input:
        "<results>/{study}/result.npz",
        "<results>/{study}/provenance.json",
        expand("<results>/{{study}}/figures/{name}.png", name=FINDINGS + DIAGNOSTICS),
        files("clean", "analysis", "labels"),
    output:
        "<results>/{study}/report.html",
    log:
        "<results>/{study}/logs/write_report.log",
    retries: 0
    localrule: True
    conda:
        "../../envs/report.yaml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        'sh "$TALLWIDE_STEP" write_report {log:q} --input {input:q} --output {output:q} < /dev/null'


rule refuse_studies:
    """It always fails, so a run with a mistyped study builds the others and still ends in an error."""
    output:
        "<results>/index/refused",
    log:
        "<results>/index/logs/refuse_studies.log",
    retries: 0
    localrule: True
    conda:
        "../../envs/core.yaml"
    threads: 1
    resources:
        mem_mb=200,
        runtime=10,
    params:
        settings=lambda wildcards: json.dumps({"problems": list(project.problems.values())}),
    shell:
        'sh "$TALLWIDE_STEP" refuse_studies {log:q} --input {input:q} --output {output:q} <<< {params.settings:q}'


rule write_index:
    input:
        reports(project.studies),
        rules.refuse_studies.output if project.problems else [],
    output:
        "<results>/index.html",
    log:
        "<results>/index/logs/write_index.log",
    retries: 0
    localrule: True
    conda:
        "../../envs/report.yaml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        'sh "$TALLWIDE_STEP" write_index {log:q} --input {input:q} --output {output:q} < /dev/null'
