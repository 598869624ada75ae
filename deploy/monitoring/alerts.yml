# Prometheus alert rules. Critical means that a fuse, a bill or all charging is at stake.
groups:
  - name: stationd
    rules:
      - alert: StationdDown
        expr: up{job="stationd"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }}: the daemon does not answer"
          description: "If it has stopped, the chargers fall to their failsafe. Check the link and `systemctl status stationd`."

      - alert: StationdControlStalled
        expr: rate(stationd_cycles_total[2m]) == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }}: the control cycle has stopped"
          description: "The chargers fall to their failsafe. Restart the daemon."

      - alert: StationdCircuitOverloaded
        expr: stationd_alarms{kind="overload"} > 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }}: a circuit stays above its limit"
          description: "A fuse may trip. Look for other load, or a charger that ignores its limit."

      - alert: StationdStorageFailing
        expr: stationd_alarms{kind="storage"} > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }}: the ledger or its backup is in trouble"
          description: "Bills may be lost. `stationd status` names the cause."

      - alert: StationdAlarmStanding
        expr: stationd_alarms{kind!~"overload|storage|charger_silent"} > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }}: an alarm of kind {{ $labels.kind }} stands"
          description: "`stationd status` names the device and the cause."

      - alert: StationdConnectorOffline
        expr: stationd_connector_up == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }}: connector {{ $labels.connector }} is out of reach"
          description: "The most that it may draw is kept from other cars. Check its power and network."

      - alert: StationdCyclesMissed
        expr: rate(stationd_cycles_missed_total[5m]) > 0.05 * rate(stationd_cycles_total[5m])
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }}: the gateway misses control cycles"
          description: "It reacts late to load. Free its processor, or raise control.cycle_s."

      - alert: StationdRestarting
        expr: changes(process_start_time_seconds{job="stationd"}[30m]) >= 3
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }}: the daemon keeps restarting"
          description: "Read `journalctl -u stationd`."

      - alert: StationdBrokerAway
        expr: stationd_mqtt_connected == 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }}: the MQTT broker is out of reach"
          description: "Charging goes on, events wait on disk, and no command arrives."

      - alert: StationdEventsDropped
        expr: increase(stationd_outbox_dropped_total[1h]) > 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }}: the full outbox drops events"
          description: "The back office misses them. Export the bills with `stationd sessions`."

      - alert: StationdPricesMissing
        expr: stationd_tariff_is_forecast == 1
        for: 60m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }}: energy prices have run out"
          description: "A seasonal forecast is used. Renew the price file, or send the tariff command."
