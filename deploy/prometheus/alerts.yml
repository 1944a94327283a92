# Example alert rules. They expect a scrape job named "fusiond":
#
#   scrape_configs:
#     - job_name: fusiond
#       static_configs: [{targets: ["127.0.0.1:7412"]}]
groups:
  - name: fusiond
    rules:
      - alert: FusiondDown
        expr: up{job="fusiond"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "fusiond does not answer"}

      - alert: FusionStalled
        expr: increase(fusion_rows_total[5m]) == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "No final rows for ten minutes"}

      - alert: FusionSensorOut
        expr: sum without (state) (fusion_sensor_state{state!~"live|finished"}) == 1
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "Sensor {{ $labels.sensor }} is not being fused; fusionctl status says why"}

      - alert: FusionSamplesUnused
        expr: >
          sum without (outcome) (rate(fusion_sensor_samples_total{outcome!="used"}[5m]))
          / sum without (outcome) (rate(fusion_sensor_samples_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Over 5% of the samples of {{ $labels.sensor }} are gated, late, malformed or dropped"}

      - alert: FusionSensorNoisy
        expr: fusion_sensor_nis > 2
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Sensor {{ $labels.sensor }} is noisier than the system file says"}

      - alert: FusionWarning
        expr: fusion_warnings{kind!="recovered"} > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "fusiond has a warning of the kind {{ $labels.kind }}; fusionctl status shows it"}

      - alert: FusionClockOffset
        expr: abs(fusion_sensor_clock_offset_seconds) - fusion_sensor_round_trip_seconds / 2 > 0.05
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The clock of the host of {{ $labels.sensor }} is off by over 50 ms"}

      - alert: FusionRefusals
        expr: increase(fusion_refusals_total[10m]) > 0 or increase(fusion_failed_reloads_total[10m]) > 0
        labels: {severity: info}
        annotations: {summary: "fusiond has refused a node, a subscriber or a reload; its log says why"}
