"""Downloads, and the lines to notch."""


localrules:
    download_strain,


rule download_strain:
    output:
        layout.DOWNLOADS + "/{file}",
    resources:
        mem_mb=search.memory("download_strain"),
        runtime=search.runtime("download_strain"),
    log:
        "logs/download_strain/{file}.log",
    benchmark:
        "logs/benchmarks/download_strain/{file}.tsv"
    shell:
        "{COMMAND[download_strain]} file={wildcards.file:q} > {log:q} 2>&1"


rule find_lines:
    input:
        strain=search.strain,
        audit=search.audit("find_lines"),
    output:
        layout.NOTCHES,
    params:
        settings=search.settings("find_lines"),
        code=search.code("find_lines"),
        key=search.key("find_lines"),
    priority: search.priority("find_lines")
    resources:
        mem_mb=search.memory("find_lines"),
        runtime=search.runtime("find_lines"),
    log:
        "logs/find_lines/{detector}.log",
    benchmark:
        "logs/benchmarks/find_lines/{detector}.tsv"
    shell:
        "{COMMAND[find_lines]} detector={wildcards.detector:q} > {log:q} 2>&1"
