# A whole configuration for Prometheus. To add zunion to your own, copy the rule file and the job.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The dashboards and the rules know the job by this name.
  - job_name: zunion
    static_configs:
      # The admin address of each replica.
      - targets: ["127.0.0.1:9464"]
