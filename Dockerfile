# The image holds the static binary, the certificate authorities and an empty
# /data. It has no shell, and runs as a user with no rights.

FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION=dev COMMIT
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath \
      -ldflags "-s -w -X main.version=$VERSION -X main.commit=$COMMIT" -o /out/mintmark ./cmd/mintmark \
 && mkdir /out/data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/mintmark /usr/local/bin/
COPY --from=build --chown=65532:65532 /out/data /data
ENV PATH=/usr/local/bin MINTMARK_LISTEN=:8080
USER 65532:65532
# From here, the default data_dir is /data.
WORKDIR /
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["mintmark"]
CMD ["serve"]
