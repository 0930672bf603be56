# No container engine has built this yet. docs/install.md says what has been tried.
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH VERSION=devel
RUN CGO_ENABLED=0 GOARCH=$TARGETARCH go build -trimpath -ldflags="-s -w -X main.version=$VERSION" -o /image/usr/bin/fpchaos ./cmd/fpchaos
RUN mkdir /empty

FROM scratch
COPY --from=build /image /
# For a trace collector with TLS.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=65532:65532 /empty /tmp
COPY --from=build --chown=65532:65532 /empty /data
USER 65532:65532
WORKDIR /data
EXPOSE 8474
ENTRYPOINT ["/usr/bin/fpchaos"]
# Off loopback, the API needs FPCHAOS_TOKEN.
CMD ["proxy", "--api", ":8474"]
