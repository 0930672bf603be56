# The config of fpchaos.service. /usr/share/doc/fpchaos/docs/faults.md has every key.

# Any other host needs FPCHAOS_TOKEN in /etc/fpchaos/environment.
api: 127.0.0.1:8474

# In place of relaying, with no listen in the links. Either needs the drop-in
# /usr/share/fpchaos/systemd/capabilities.conf.
# inline: true
# passive: eth0

# One for each CE. Links can also be added through the API, until the next restart.
# links:
#   - name: ce1
#     listen: sctp+udp://127.0.0.1:9901
#     upstream: sctp+udp://127.0.0.1:9801
