global:
  scrape_interval: 30s
  evaluation_interval: 1m

rule_files:
  - rules/*.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]

scrape_configs:
  # List every member of a sharded group, or both daemons of a pair, in this one job. The rules use its name.
  - job_name: prevalenced
    static_configs:
      - targets: [prevalenced:9477]
