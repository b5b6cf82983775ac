"""The coherent stage, and false-alarm rates."""


localrules:
    merge_background,


rule correlate_slides:
    input:
        notches=search.notches,
        clusters=search.clusters,
        audit=search.audit("correlate_slides"),
    output:
        layout.SLIDES,
    params:
        settings=search.settings("correlate_slides"),
        code=search.code("correlate_slides"),
        key=search.key("correlate_slides"),
    priority: search.priority("correlate_slides")
    resources:
        mem_mb=search.memory("correlate_slides"),
        runtime=search.runtime("correlate_slides"),
    log:
        "logs/correlate_slides/{block}-{first_lag}.log",
    benchmark:
        "logs/benchmarks/correlate_slides/{block}-{first_lag}.tsv"
    shell:
        "{COMMAND[correlate_slides]} block={wildcards.block:q} first_lag={wildcards.first_lag:q} > {log:q} 2>&1"


rule correlate_zero_lag:
    input:
        notches=search.notches,
        clusters=search.clusters,
        audit=search.audit("correlate_zero_lag"),
    output:
        layout.ZERO_LAG,
    params:
        settings=search.settings("correlate_zero_lag"),
        code=search.code("correlate_zero_lag"),
        key=search.key("correlate_zero_lag"),
    priority: search.priority("correlate_zero_lag")
    resources:
        mem_mb=search.memory("correlate_zero_lag"),
        runtime=search.runtime("correlate_zero_lag"),
    log:
        "logs/correlate_zero_lag/{block}.log",
    benchmark:
        "logs/benchmarks/correlate_zero_lag/{block}.tsv"
    shell:
        "{COMMAND[correlate_zero_lag]} block={wildcards.block:q} > {log:q} 2>&1"


rule merge_background:
    input:
        slides=search.outputs("correlate_slides", layout.SLIDES),
        audit=search.audit("merge_background"),
    output:
        layout.BACKGROUND,
    params:
        settings=search.settings("merge_background"),
        code=search.code("merge_background"),
        key=search.key("merge_background"),
    priority: search.priority("merge_background")
    resources:
        mem_mb=search.memory("merge_background"),
        runtime=search.runtime("merge_background"),
    log:
        "logs/merge_background.log",
    benchmark:
        "logs/benchmarks/merge_background.tsv"
    shell:
        "{COMMAND[merge_background]} > {log:q} 2>&1"


rule assign_far:
    input:
        zero_lag=search.outputs("correlate_zero_lag", layout.ZERO_LAG),
        background=layout.BACKGROUND,
        audit=search.audit("assign_far"),
    output:
        layout.TRIGGERS,
    params:
        settings=search.settings("assign_far"),
        code=search.code("assign_far"),
        key=search.key("assign_far"),
    priority: search.priority("assign_far")
    resources:
        mem_mb=search.memory("assign_far"),
        runtime=search.runtime("assign_far"),
    log:
        "logs/assign_far.log",
    benchmark:
        "logs/benchmarks/assign_far.tsv"
    shell:
        "{COMMAND[assign_far]} > {log:q} 2>&1"
