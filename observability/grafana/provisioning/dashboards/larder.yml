apiVersion: 1

providers:
  - name: larder
    type: file
    options:
      path: /var/lib/grafana/dashboards
