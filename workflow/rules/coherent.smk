"""The coherent stage, and false-alarm rates."""


step = Directives(search, "correlate_slides")

rule correlate_slides:
    """Read a block of windows under a block of lags."""
    input: unpack(step.inputs)
    output: step.files
    params: **step.params
    priority: step.priority
    resources: **step.resources
    log: step.log
    benchmark: step.benchmark
    conda: step.conda
    shell: "{params.command} > {log:q} 2>&1"


step = Directives(search, "slide_combined")

rule slide_combined:
    """Search the combined map in some slides of a block's windows."""
    input: unpack(step.inputs)
    output: step.files
    params: **step.params
    priority: step.priority
    resources: **step.resources
    log: step.log
    benchmark: step.benchmark
    conda: step.conda
    shell: "{params.command} > {log:q} 2>&1"


step = Directives(search, "correlate_zero_lag")

rule correlate_zero_lag:
    """Read a block of windows at zero lag."""
    input: unpack(step.inputs)
    output: step.files
    params: **step.params
    priority: step.priority
    resources: **step.resources
    log: step.log
    benchmark: step.benchmark
    conda: step.conda
    shell: "{params.command} > {log:q} 2>&1"


step = Directives(search, "merge_background")

rule merge_background:
    """Add up the slides."""
    input: unpack(step.inputs)
    output: step.files
    params: **step.params
    priority: step.priority
    resources: **step.resources
    localrule: True
    log: step.log
    benchmark: step.benchmark
    conda: step.conda
    shell: "{params.command} > {log:q} 2>&1"


step = Directives(search, "assign_far")

rule assign_far:
    """Give every trigger its false-alarm rate."""
    input: unpack(step.inputs)
    output: step.files
    params: **step.params
    priority: step.priority
    resources: **step.resources
    log: step.log
    benchmark: step.benchmark
    conda: step.conda
    shell: "{params.command} > {log:q} 2>&1"
