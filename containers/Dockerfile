# From the top of a clone:
#
#     docker build -f containers/Dockerfile -t dolfinx_vbi .
#     docker run --rm -v "$PWD:/work" dolfinx_vbi vbi run case.toml -o results
FROM dolfinx/dolfinx:v0.11.0

COPY pyproject.toml constraints.txt README.md LICENSE /opt/dolfinx_vbi/
COPY containers/install /opt/dolfinx_vbi/containers/
COPY dolfinx_vbi /opt/dolfinx_vbi/dolfinx_vbi
COPY demos /opt/dolfinx_vbi/demos
RUN sh /opt/dolfinx_vbi/containers/install

# Compiled kernels and forms stay with the user's files, so a second run compiles nothing.
ENV XDG_CACHE_HOME=/work/.cache
WORKDIR /work
ENTRYPOINT []
CMD ["vbi", "--help"]
