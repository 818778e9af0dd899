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
  # Any member of a sharded group answers for all of it.
  - name: prevalenced API
    uid: prevalenced-api
    type: yesoreyeram-infinity-datasource
    access: proxy
    url: &api http://prevalenced:9477
    jsonData:
      allowedHosts: [*api]
