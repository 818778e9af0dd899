# For a Prometheus inside the cluster, in place of the job in prometheus.yml. Put your namespace for `default`.
scrape_configs:
  - job_name: prevalenced
    # The headless Service lists every running pod, ready or not.
    dns_sd_configs:
      - names: [_http._tcp.prevalenced.default.svc.cluster.local]
