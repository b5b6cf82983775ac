"""The results page."""


rule write_report:
    input:
        notches=search.notches,
        clusters=search.clusters,
        background=layout.BACKGROUND,
        triggers=search.outputs("assign_far", layout.TRIGGERS),
        efficiency=search.outputs("measure_efficiency", layout.EFFICIENCY),
    output:
        layout.REPORT,
        layout.SUMMARY,
    params:
        settings=search.settings("write_report"),
        code=search.code("write_report"),
    resources:
        mem_mb=search.memory("write_report"),
        runtime=search.runtime("write_report"),
    log:
        "logs/write_report.log",
    benchmark:
        "logs/benchmarks/write_report.tsv"
    shell:
        "{COMMAND[write_report]} > {log:q} 2>&1"
