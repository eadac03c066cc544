global:
  scrape_interval: 5s

scrape_configs:
  - job_name: larder
    static_configs:
      - targets: ['gateway:9090']
