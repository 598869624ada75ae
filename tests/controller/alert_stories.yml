# Rule tests for `promtool test rules`. In each, the depot is in trouble and the office is not.
rule_files:
  - ../../deploy/monitoring/alerts.yml

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="stationd", instance="office"}', values: 1+0x90}
      - {series: 'up{job="stationd", instance="depot"}', values: 0+0x90}
    alert_rule_test:
      - {alertname: StationdDown, eval_time: 1m, exp_alerts: []}
      - alertname: StationdDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: depot, severity: critical, job: stationd}
            exp_annotations:
              summary: "depot: the daemon does not answer"
              description: "If it has stopped, the chargers fall to their failsafe. Check the link and `systemctl status stationd`."

  - interval: 1m
    input_series:
      - {series: 'stationd_cycles_total{instance="office"}', values: 0+60x90}
      - {series: 'stationd_cycles_total{instance="depot"}', values: 7+0x90}
    alert_rule_test:
      - {alertname: StationdControlStalled, eval_time: 0m, exp_alerts: []}
      - alertname: StationdControlStalled
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: depot, severity: critical}
            exp_annotations:
              summary: "depot: the control cycle has stopped"
              description: "The chargers fall to their failsafe. Restart the daemon."

  - interval: 1m
    input_series:
      - {series: 'stationd_alarms{kind="overload", instance="office"}', values: 0+0x90}
      - {series: 'stationd_alarms{kind="overload", instance="depot"}', values: 1+0x90}
    alert_rule_test:
      - {alertname: StationdCircuitOverloaded, eval_time: 0m, exp_alerts: []}
      - alertname: StationdCircuitOverloaded
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: depot, severity: critical, kind: overload}
            exp_annotations:
              summary: "depot: a circuit stays above its limit"
              description: "A fuse may trip. Look for other load, or a charger that ignores its limit."

  - interval: 1m
    input_series:
      - {series: 'stationd_alarms{kind="storage", instance="office"}', values: 0+0x90}
      - {series: 'stationd_alarms{kind="storage", instance="depot"}', values: 1+0x90}
    alert_rule_test:
      - {alertname: StationdStorageFailing, eval_time: 4m, exp_alerts: []}
      - alertname: StationdStorageFailing
        eval_time: 8m
        exp_alerts:
          - exp_labels: {instance: depot, severity: critical, kind: storage}
            exp_annotations:
              summary: "depot: the ledger or its backup is in trouble"
              description: "Bills may be lost. `stationd status` names the cause."

  - interval: 1m
    input_series:
      - {series: 'stationd_alarms{kind="meter", instance="office"}', values: 1+0x5 0+0x85}
      - {series: 'stationd_alarms{kind="meter", instance="depot"}', values: 1+0x90}
    alert_rule_test:
      - {alertname: StationdAlarmStanding, eval_time: 9m, exp_alerts: []}
      - alertname: StationdAlarmStanding
        eval_time: 13m
        exp_alerts:
          - exp_labels: {instance: depot, severity: warning, kind: meter}
            exp_annotations:
              summary: "depot: an alarm of kind meter stands"
              description: "`stationd status` names the device and the cause."

  - interval: 1m
    input_series:
      - {series: 'stationd_connector_up{connector="A", instance="office"}', values: 0+0x5 1+0x85}
      - {series: 'stationd_connector_up{connector="A", instance="depot"}', values: 0+0x90}
    alert_rule_test:
      - {alertname: StationdConnectorOffline, eval_time: 9m, exp_alerts: []}
      - alertname: StationdConnectorOffline
        eval_time: 13m
        exp_alerts:
          - exp_labels: {instance: depot, severity: warning, connector: A}
            exp_annotations:
              summary: "depot: connector A is out of reach"
              description: "The most that it may draw is kept from other cars. Check its power and network."

  - interval: 1m
    input_series:
      - {series: 'stationd_cycles_missed_total{instance="office"}', values: 0+1x90}
      - {series: 'stationd_cycles_missed_total{instance="depot"}', values: 0+6x90}
      - {series: 'stationd_cycles_total{instance="office"}', values: 0+59x90}
      - {series: 'stationd_cycles_total{instance="depot"}', values: 0+54x90}
    alert_rule_test:
      - {alertname: StationdCyclesMissed, eval_time: 9m, exp_alerts: []}
      - alertname: StationdCyclesMissed
        eval_time: 13m
        exp_alerts:
          - exp_labels: {instance: depot, severity: warning}
            exp_annotations:
              summary: "depot: the gateway misses control cycles"
              description: "It reacts late to load. Free its processor, or raise control.cycle_s."

  - interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="stationd", instance="office"}', values: 1+0x50 2+0x40}
      - {series: 'process_start_time_seconds{job="stationd", instance="depot"}', values: 1+60x90}
    alert_rule_test:
      - {alertname: StationdRestarting, eval_time: 0m, exp_alerts: []}
      - alertname: StationdRestarting
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: depot, severity: warning, job: stationd}
            exp_annotations:
              summary: "depot: the daemon keeps restarting"
              description: "Read `journalctl -u stationd`."

  - interval: 1m
    input_series:
      - {series: 'stationd_mqtt_connected{instance="office"}', values: 0+0x5 1+0x85}
      - {series: 'stationd_mqtt_connected{instance="depot"}', values: 0+0x90}
    alert_rule_test:
      - {alertname: StationdBrokerAway, eval_time: 14m, exp_alerts: []}
      - alertname: StationdBrokerAway
        eval_time: 18m
        exp_alerts:
          - exp_labels: {instance: depot, severity: warning}
            exp_annotations:
              summary: "depot: the MQTT broker is out of reach"
              description: "Charging goes on, events wait on disk, and no command arrives."

  - interval: 1m
    input_series:
      - {series: 'stationd_outbox_dropped_total{instance="office"}', values: 4+0x90}
      - {series: 'stationd_outbox_dropped_total{instance="depot"}', values: 0+1x90}
    alert_rule_test:
      - {alertname: StationdEventsDropped, eval_time: 0m, exp_alerts: []}
      - alertname: StationdEventsDropped
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: depot, severity: critical}
            exp_annotations:
              summary: "depot: the full outbox drops events"
              description: "The back office misses them. Export the bills with `stationd sessions`."

  - interval: 1m
    input_series:
      - {series: 'stationd_tariff_is_forecast{instance="office"}', values: 1+0x30 0+0x60}
      - {series: 'stationd_tariff_is_forecast{instance="depot"}', values: 1+0x90}
    alert_rule_test:
      - {alertname: StationdPricesMissing, eval_time: 59m, exp_alerts: []}
      - alertname: StationdPricesMissing
        eval_time: 63m
        exp_alerts:
          - exp_labels: {instance: depot, severity: warning}
            exp_annotations:
              summary: "depot: energy prices have run out"
              description: "A seasonal forecast is used. Renew the price file, or send the tariff command."
