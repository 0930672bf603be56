# packaging/build sets the variables, and runs nfpm from the root of the checkout.
name: fpchaos
version: ${VERSION}
version_schema: none
arch: ${ARCH}
section: net
priority: optional
# dpkg wants the field, and the project has no address.
maintainer: fpchaos
description: |-
  chaos-testing proxy for the ForCES Fp interface
  fpchaos sits between ForCES forwarding elements and their redundant control
  elements. It decodes the traffic, injects faults, and measures each RFC 7121
  failover.
umask: 0o022

contents:
  - {src: "${STAGE}/${BINARY}", dst: /usr/bin/fpchaos, expand: true, file_info: {mode: 0o755}}

  - {src: packaging/deb/fpchaos.service, dst: /lib/systemd/system/fpchaos.service, file_info: &readable {mode: 0o644}}
  - {src: packaging/deb/proxy.yaml, dst: /etc/fpchaos/proxy.yaml, type: config, file_info: *readable}
  # It may hold the token.
  - {src: packaging/deb/environment, dst: /etc/fpchaos/environment, type: config, file_info: {mode: 0o600}}
  - {src: packaging/deb/capabilities.conf, dst: /usr/share/fpchaos/systemd/capabilities.conf, file_info: *readable}

  - {src: "${STAGE}/completion.bash", dst: /usr/share/bash-completion/completions/fpchaos, expand: true, file_info: *readable}
  - {src: "${STAGE}/completion.zsh", dst: /usr/share/zsh/vendor-completions/_fpchaos, expand: true, file_info: *readable}
  - {src: "${STAGE}/completion.fish", dst: /usr/share/fish/vendor_completions.d/fpchaos.fish, expand: true, file_info: *readable}

  - {src: dashboards/compose.yaml, dst: /usr/share/fpchaos/dashboards/compose.yaml, file_info: *readable}
  - {src: dashboards/grafana, dst: /usr/share/fpchaos/dashboards/grafana, file_info: *readable}
  - {src: dashboards/provisioning, dst: /usr/share/fpchaos/dashboards/provisioning, file_info: *readable}
  - {src: dashboards/prometheus/prometheus.yml, dst: /usr/share/fpchaos/dashboards/prometheus/prometheus.yml, file_info: *readable}
  - {src: dashboards/prometheus/rules.yml, dst: /usr/share/fpchaos/dashboards/prometheus/rules.yml, file_info: *readable}

  - {src: README.md, dst: /usr/share/doc/fpchaos/README.md, file_info: *readable}
  - {src: docs, dst: /usr/share/doc/fpchaos/docs, file_info: *readable}

scripts:
  postinstall: packaging/deb/reload-systemd
  preremove: packaging/deb/stop-service
  postremove: packaging/deb/reload-systemd
