apiVersion: 1

providers:
  - name: prevalenced
    folder: prevalenced
    type: file
    options:
      path: /etc/grafana/dashboards
