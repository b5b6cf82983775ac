"""The results page.

It asks for the downloads and the blocks of clusters too, so that any run brings back those that were deleted, and
does so before the stages that read them.
"""


rule write_report:
    input:
        strain=search.strain,
        notches=search.notches,
        clusters=search.clusters,
        pixels=search.outputs("find_clusters", layout.CLUSTER_BLOCK),
        background=layout.BACKGROUND,
        triggers=search.outputs("assign_far", layout.TRIGGERS),
        efficiency=search.outputs("measure_efficiency", layout.EFFICIENCY),
        audit=search.audit("write_report"),
    output:
        layout.REPORT,
        layout.SUMMARY,
    params:
        settings=search.settings("write_report"),
        code=search.code("write_report"),
        key=search.key("write_report"),
    threads: search.report_cores
    resources:
        mem_mb=search.memory("write_report"),
        runtime=search.runtime("write_report"),
    log:
        "logs/write_report.log",
    benchmark:
        "logs/benchmarks/write_report.tsv"
    shell:
        "{COMMAND[write_report]} --cores={threads} > {log:q} 2>&1"
