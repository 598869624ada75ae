# A whole Prometheus config for one gateway. Add a target for each further site.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: stationd # the dashboards and rules select this job
    static_configs:
      - targets: ["127.0.0.1:8080"]
        labels:
          instance: depot # the site's name in dashboards and alerts
