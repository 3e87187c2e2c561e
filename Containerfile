# linktomo with its vm back end, which needs no privileges. docs/running.md says how to use it.
ARG BASE=debian:12-slim
FROM $BASE

# Both are outside the source, so that a dev container can mount a checkout in the source's place.
ENV LINKTOMO_VENV=/opt/venv XDG_CACHE_HOME=/opt/cache
ENV PATH=/opt/venv/bin:$PATH LANG=C.UTF-8

COPY . /opt/linktomo
# The cache, with the guest's kernel and snapshot, is root's. Any --user can read it, and none can
# change it.
RUN PIP_NO_CACHE_DIR=1 bash /opt/linktomo/scripts/setup \
    && apt-get clean && rm -rf /var/lib/apt/lists/* \
    && chmod -R a+rX,go-w /opt/cache
ENV MPLCONFIGDIR=/tmp/matplotlib

WORKDIR /work
ENTRYPOINT ["linktomo"]
CMD ["doctor"]
