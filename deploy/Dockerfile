# One image for the head, the workers and the job, as Ray and Python must match exactly across a cluster.
FROM python:3.11-slim-bookworm

# KubeRay's health probes call wget.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /src/
COPY mpf_actors /src/mpf_actors
COPY examples /src/examples
# The Kubernetes manifests name this version of Ray.
RUN pip install --no-cache-dir "/src[cluster]" "ray==2.61.*" && rm -rf /src

RUN useradd --create-home --uid 1000 mpf
COPY deploy/start.sh /usr/local/bin/start.sh
COPY --chown=1000:1000 examples /home/mpf/examples
USER 1000
WORKDIR /home/mpf

# KubeRay runs `ray start` itself, so the image repeats what start.sh does to keep Ray from calling out.
RUN mkdir runs && echo '{}' > ray_bootstrap_config.yaml
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL="" \
    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 NUMBA_NUM_THREADS=1 \
    NUMBA_CACHE_DIR=/home/mpf/.cache/numba

# These kernels serve nodes with the builder's kind of processor. Any other node compiles its own, once.
COPY deploy/compile_kernels.py /usr/local/share/compile_kernels.py
RUN python /usr/local/share/compile_kernels.py

ENTRYPOINT ["start.sh"]
