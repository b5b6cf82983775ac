"""The single-detector stage."""


rule find_clusters:
    input:
        strain=search.strain,
        notches=search.notches,
        audit=search.audit("find_clusters"),
    output:
        layout.CLUSTER_BLOCK,
    params:
        settings=search.settings("find_clusters"),
        code=search.code("find_clusters"),
        key=search.key("find_clusters"),
    priority: search.priority("find_clusters")
    resources:
        mem_mb=search.memory("find_clusters"),
        runtime=search.runtime("find_clusters"),
    log:
        "logs/find_clusters/{detector}-{block}.log",
    benchmark:
        "logs/benchmarks/find_clusters/{detector}-{block}.tsv"
    shell:
        "{COMMAND[find_clusters]} detector={wildcards.detector:q} block={wildcards.block:q} > {log:q} 2>&1"


rule merge_clusters:
    input:
        blocks=search.outputs("find_clusters", layout.CLUSTER_BLOCK, "detector"),
        audit=search.audit("merge_clusters"),
    output:
        layout.CLUSTERS,
    params:
        settings=search.settings("merge_clusters"),
        code=search.code("merge_clusters"),
        key=search.key("merge_clusters"),
    priority: search.priority("merge_clusters")
    resources:
        mem_mb=search.memory("merge_clusters"),
        runtime=search.runtime("merge_clusters"),
    log:
        "logs/merge_clusters/{detector}.log",
    benchmark:
        "logs/benchmarks/merge_clusters/{detector}.tsv"
    shell:
        "{COMMAND[merge_clusters]} detector={wildcards.detector:q} > {log:q} 2>&1"
