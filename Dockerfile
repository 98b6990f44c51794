# One image for the coordinator and the workers. The builder's C library must be no newer than the runtime's.
ARG RUST_IMAGE=rust:1-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${RUST_IMAGE} AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked && strip target/release/wearout

FROM ${RUNTIME_IMAGE}
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /source/target/release/wearout /usr/local/bin/
USER 10001:10001
WORKDIR /tmp
EXPOSE 8080
ENV WEAROUT_LOG_FORMAT=json
ENTRYPOINT ["wearout"]
