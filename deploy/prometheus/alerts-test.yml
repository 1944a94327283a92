# promtool test rules alerts-test.yml
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'fusion_sensor_state{sensor="mast",state="live"}', values: "1 1 0x20"}
      - {series: 'fusion_sensor_state{sensor="mast",state="silent"}', values: "0 0 1x20"}
      - {series: 'fusion_sensor_samples_total{sensor="gnss",outcome="used"}', values: "0+90x30"}
      - {series: 'fusion_sensor_samples_total{sensor="gnss",outcome="gated"}', values: "0+10x30"}
    alert_rule_test:
      - {eval_time: 1m, alertname: FusionSensorOut}
      - eval_time: 5m
        alertname: FusionSensorOut
        exp_alerts:
          - exp_labels: {sensor: mast, severity: warning}
            exp_annotations: {summary: "Sensor mast is not being fused; fusionctl status says why"}
      - eval_time: 20m
        alertname: FusionSamplesUnused
        exp_alerts:
          - exp_labels: {sensor: gnss, severity: warning}
            exp_annotations: {summary: "Over 5% of the samples of gnss are gated, late, malformed or dropped"}
