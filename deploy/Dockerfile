# From the repository's root: docker build -f deploy/Dockerfile -t triveil:local .
# The runtime image needs bash, and a C library no older than the builder's.
ARG RUST_IMAGE=rust:1.95-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${RUST_IMAGE} AS build
ARG CARGO_PROFILE=release
WORKDIR /src
COPY . .
RUN cargo build --locked --profile "$CARGO_PROFILE" --bin triveil \
    && if [ "$CARGO_PROFILE" = dev ]; then folder=debug; else folder=$CARGO_PROFILE; fi \
    && install -D --strip "${CARGO_TARGET_DIR:-target}/$folder/triveil" /out/usr/local/bin/triveil \
    && install deploy/ready /out/usr/local/bin/ready \
    && install -D -m 644 /etc/ssl/certs/ca-certificates.crt /out/etc/ssl/certs/ca-certificates.crt

FROM ${RUNTIME_IMAGE}
COPY --from=build /out /
RUN echo 'triveil:x:10001:10001::/var/lib/triveil:/usr/sbin/nologin' >> /etc/passwd \
    && echo 'triveil:x:10001:' >> /etc/group \
    && install -d -m 700 -o 10001 -g 10001 /var/lib/triveil
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
ENV TRIVEIL_DATA_DIR=/var/lib/triveil TRIVEIL_LISTEN=0.0.0.0:7350 TRIVEIL_OPS_LISTEN=0.0.0.0:7351
EXPOSE 7350 7351
HEALTHCHECK --interval=3s --timeout=3s --start-period=30s CMD ["ready"]
ENTRYPOINT ["triveil"]
CMD ["serve"]
