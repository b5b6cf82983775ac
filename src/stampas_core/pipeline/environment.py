"""The environment variables that every job runs under."""

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
JOB_ENVIRONMENT = {
    **dict.fromkeys((*THREAD_VARIABLES, "VECLIB_MAXIMUM_THREADS"), "1"),
    "HDF5_USE_FILE_LOCKING": "FALSE",
    "MALLOC_MMAP_MAX_": "0",  # each window frees and takes the same large arrays: keep their pages
    "MALLOC_TRIM_THRESHOLD_": str(2**30),
}
