apiVersion: 1

datasources:
  - name: Prometheus
    uid: prevalenced-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData:
      # The scrape interval, from which Grafana works out $__rate_interval.
      timeInterval: 30s

  # Prometheus cannot revise the past, so daily series come from the daemon's API.
  # Give this no `url`: Infinity would put it in front of every query's own.
  - name: prevalenced API
    uid: prevalenced-api
    type: yesoreyeram-infinity-datasource
    access: proxy
    jsonData:
      # Prometheus, which is asked who holds a population, and each daemon by its `instance` label. No wildcards.
      allowedHosts:
        - http://prometheus:9090
        - http://prevalenced:9477
