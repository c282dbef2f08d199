# Alert rules for Prometheus, on what "fctcpadm metrics" prints.
# On the machine that an alert names, "fctcpadm check" says what to do.
groups:
  - name: fctcp-gateway
    rules:
      - alert: FctcpLunDown
        expr: fctcp_lun_state{state!="ok"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.path }} on {{ $labels.instance }} is {{ $labels.state }}"
      - alert: FctcpStorageErrors
        expr: increase(fctcp_lun_errors_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "The storage of {{ $labels.path }} on {{ $labels.instance }} fails commands"
      - alert: FctcpExportWaits
        expr: fctcp_waiting > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Something that {{ $labels.instance }} has saved is not in service"
      - alert: FctcpPortalDown
        expr: fctcp_portal_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be reached at {{ $labels.address }}"
      - alert: FctcpLinkDown
        expr: fctcp_link_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The link from {{ $labels.instance }} to {{ $labels.peer }} is down"
      - alert: FctcpDamagedFrames
        expr: increase(fctcp_session_discarded_frames_total{reason="bad_crc"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The network between {{ $labels.instance }} and {{ $labels.peer }} damages data"

  - name: fctcp-host
    rules:
      - alert: FctcpPathDown
        expr: fctcp_device_state{state!="running"} == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.device }} on {{ $labels.instance }} is {{ $labels.state }}"
      - alert: FctcpConnectionFlaps
        expr: increase(fctcp_connection_failures_total[1h]) > 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps losing {{ $labels.gateway }}"
